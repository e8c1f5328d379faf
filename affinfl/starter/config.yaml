# yaml-language-server: $schema=config.schema.json
#
# affinfl check config.yaml        says what it understood of the files
# affinfl calibrate config.yaml    fits the model, and writes out/latest
#
# The sample quotes are made up. Point the entries at your own files, CSV or xlsx.

# With an index, contracts have real dates, lags and fixings. Without one, times are exact years.
valuation_date: 2026-06-22
index: EUR-HICPXT                  # or FR-CPIXT, GBP-RPI, USD-CPIU
# rates: EURIBOR-6M                # under the caps; or EURIBOR-3M, ESTR, SONIA, SOFR

market:                            # Only the curve is required. Paths are relative to this file,
  curve: made_up_curve.csv         # and may hold {date}, as in "quotes/{date}/curve.csv".
  # projection_curve: projection_curve.csv
  caplet_vols: {file: made_up_caplet_vols.csv, quote: normal}     # or lognormal, or shifted with shift:
  # cap_vols: {file: cap_vols.csv, quote: normal, unit: bp, strike_unit: percent}
  # swaption_vols: {file: swaption_vols.csv, quote: normal}
  zciis: made_up_zciis.csv
  yoy_capfloor: made_up_yoy_capfloor.csv
  zc_capfloor: made_up_zc_capfloor.csv
  fixings: made_up_fixings.csv     # These two need an index.
  seasonality: estimate            # or a file of twelve factors

model:
  structure: persistent            # or paper, which fits one family of inflation options at a time
  horizon: 10                      # years
  marks: true                      # give the quotes back exactly
  # correlation: 0.3               # of rates and inflation

# A fit outside its limits is not published, and the command exits with 4.
# limits: {zc_rmse_bp: 5, yoy_rmse_bp: 5, cap_rmse_vol_bp: 2}

max_age_days: 100000               # The sample never goes stale. Remove this for a real market.

# keep_runs: 400                   # delete older runs; absent, all are kept
# output: out                      # relative to this file; absent, it is ./out
