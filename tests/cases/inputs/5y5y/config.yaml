valuation_date: 2026-06-22
index: EUR-HICPXT
market:
  curve: ../../../../affinfl/starter/made_up_curve.csv
  fixings: ../../../../affinfl/starter/made_up_fixings.csv
  zciis: zciis.csv
  seasonality: estimate
model: {structure: persistent, horizon: 10}
