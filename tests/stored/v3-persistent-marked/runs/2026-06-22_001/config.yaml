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
  zc_capfloor: inputs/zc_capfloor.csv
  zciis: inputs/zciis.csv
model:
  horizon: 3.0
  marks: 'true'
  structure: persistent
  correlation: 0.3
  mean_reversion: 0.03
  gamma: 0.6
  kappa: 0.3
  trend_vol: 0.003
limits:
  zc_rmse_bp: 20.0
  yoy_rmse_bp: 15.0
  cap_rmse_vol_bp: 8.0
  swaption_rmse_vol_bp: 15.0
  worst_price_bp: 100.0
  worst_vol_bp: 50.0
  left_out_share: 0.4
  family_left_out_share: 1.0
  parity_gap_bp: 25.0
max_age_days: 5
start_from: start.json
