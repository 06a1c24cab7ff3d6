# Stands in for the configs of PopulationSim's CALM example, where only its data folder is at hand.
# There are no persons. The geographies and the solver's settings are that example's
# (github.com/ActivitySim/populationsim, examples/example_calm).
geographies: [REGION, PUMA, TRACT, TAZ]
seed_geography: PUMA
household_id_col: hhnum
household_weight_col: WGTP
total_hh_control: households

input_table_list:
  - {tablename: households, filename: seed_households.csv, index_col: hhnum}
  - {tablename: geo_cross_walk, filename: geo_cross_walk.csv, rename_columns: {TRACTCE: TRACT}}
  - {tablename: TAZ_control_data, filename: control_totals_taz.csv}
  - {tablename: TRACT_control_data, filename: control_totals_tract.csv}

# Only PopulationSim reads these.
max_expansion_factor: 30
GROUP_BY_INCIDENCE_SIGNATURE: true
INTEGERIZE_WITH_BACKSTOPPED_CONTROLS: true
SUB_BALANCE_WITH_FLOAT_SEED_WEIGHTS: false
USE_CVXPY: false
USE_SIMUL_INTEGERIZER: true
