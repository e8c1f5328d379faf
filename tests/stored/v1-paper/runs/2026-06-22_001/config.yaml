valuation_date: 2026-06-22
market:
  caplet_vols:
    file: inputs/caplet_vols.csv
    quote: normal
  curve: inputs/curve.csv
  yoy_capfloor: inputs/yoy_capfloor.csv
  zciis: inputs/zciis.csv
model:
  horizon: 3.0
  structure: paper
  polish: true
limits:
  zc_rmse_bp: 30
  yoy_rmse_bp: 20
  cap_rmse_vol_bp: 40
  swaption_rmse_vol_bp: 40
  worst_price_bp: 150
  worst_vol_bp: 150
  left_out_share: 0.4
max_age_days: 5
start_from: start.json
