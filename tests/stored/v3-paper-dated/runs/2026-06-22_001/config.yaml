valuation_date: 2026-06-22
index: EUR-HICPXT
market:
  caplet_vols:
    file: inputs/caplet_vols.csv
    quote: normal
  curve: inputs/curve.csv
  fixings: inputs/fixings.csv
  seasonality: inputs/seasonality.csv
  yoy_capfloor: inputs/yoy_capfloor.csv
  zciis: inputs/zciis.csv
model:
  horizon: 3.0
  marks: 'false'
  structure: paper
  polish: true
limits:
  zc_rmse_bp: 30.0
  yoy_rmse_bp: 20.0
  cap_rmse_vol_bp: 40.0
  swaption_rmse_vol_bp: 40.0
  worst_price_bp: 150.0
  worst_vol_bp: 150.0
  left_out_share: 0.4
  family_left_out_share: 1.0
  parity_gap_bp: 25.0
max_age_days: 5
start_from: start.json
