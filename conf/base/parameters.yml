# Override these with --params, or in an environment such as conf/local. docs/ lists every parameter.
input_dir: null       # your files, only ever read; null runs the simulator
output_dir: data      # catalog layers, models and results/
timezone: UTC         # the sites' clock
holidays: null        # a country code such as GB-SCT; null follows the time zone
as_of: null           # the "now" of the answers; null is the end of each home's data
backtest_start: null  # the first day scored; null is the last weeks
seed: 0
workers: null         # null is one a core
dask_scheduler: null  # such as tcp://scheduler:8786

simulation:
  homes: 4
  trial_homes: 60     # the hybrid heat pump trial, for baselining
  grid_winters: 3
  testbed_homes: 2    # the all-electric home under its two occupancy profiles, for bcnn_flexibility
  days: 70
  step_minutes: 30

data_engineering:
  sources: null       # a sources.yml elsewhere, or the name of a shipped example
  step_minutes: 15    # the finest step kept
  max_kw: 100         # more than this is taken for a fault
