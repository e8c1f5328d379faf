# The paper's model on the paper's grid, fitted to made-up caplet vols and YoY optionlets.
market:
  curve: ../marketdata/made_up_curve.csv
  caplet_vols: {file: ../marketdata/made_up_caplet_vols.csv, quote: normal}
  zciis: ../marketdata/made_up_zciis.csv
  yoy_optionlets: ../marketdata/made_up_yoy_optionlets.csv
model:
  structure: paper
  horizon: 10
