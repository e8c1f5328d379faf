# The day after persistent.yaml, for `affinfl pnl`. The quotes and prints are made up.
valuation_date: 2026-06-23
index: EUR-HICPXT
market:
  curve: ../marketdata/next_day/made_up_curve.csv
  caplet_vols: {file: ../marketdata/next_day/made_up_caplet_vols.csv, quote: normal}
  zciis: ../marketdata/next_day/made_up_zciis.csv
  yoy_capfloor: ../marketdata/next_day/made_up_yoy_capfloor.csv
  zc_capfloor: ../marketdata/next_day/made_up_zc_capfloor.csv
  fixings: ../marketdata/made_up_fixings.csv
  seasonality: ../marketdata/made_up_seasonality.csv
model:
  structure: persistent
  horizon: 10
  marks: true
max_age_days: 100000  # An example never goes stale. Leave this out for a real market.
