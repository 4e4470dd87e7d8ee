# Override these with --params, or in an environment such as conf/local. docs/ lists every parameter.
input_dir: null       # your files, only ever read; null runs the simulator
output_dir: data      # catalog layers, models and results/
timezone: UTC         # the sites' clock
holidays: null        # a country code such as GB-SCT; null follows the time zone
as_of: null           # the "now" of the answers; null is the newest reading, and now is the computer's clock
backtest_start: null  # the first day scored; null is the last weeks
max_age_hours: 24     # older readings add nothing firm
max_model_age_days: 30
max_failed_share: 0   # of the homes that may lose their answer before the exit code says so
weather_error_c: 1.5  # of tomorrow's forecast, where the input has no past forecasts
sunshine_error_share: 0.25
keep_models: 5        # versions of each model; null keeps them all
seed: 0
workers: null         # null is one a core
dask_scheduler: null  # such as tcp://scheduler:8786

# For every home. A home's own row of sites.csv comes first, and these come before a pipeline's own parameters.
lower_c: null
upper_c: null
off_limit_minutes: null   # a day
agreed_off_minutes: null  # a switch-off that households accept, whatever the room does
rated_kw: null            # the heat pump's full electric power; null reads it from the meter
battery_kwh: null
battery_kw: null
baseline_kw: null         # under the rule fixed
phases: null              # of the heat pump's supply: 1, unless set to 3

simulation:
  homes: 30
  story: true         # over eight homes get sites.csv, preheating before each call, and a few faults
  trial_homes: 0      # a hybrid heat pump trial, which baselining then takes in place of the fleet
  grid_winters: 3
  testbed_homes: 0    # all-electric homes with daily events, which bcnn_flexibility then takes
  kinds: []           # one more home of each: steady, compensated, underfloor, light, backup
  tests: 0            # two-hour switch-offs in each of those
  requests: 12        # the last days that each had a request to turn down; tomorrow has one too
  days: 70
  step_minutes: 30

data_engineering:
  sources: null       # a sources.yml elsewhere, or the name of a shipped example
  step_minutes: 15    # the finest step kept
  max_kw: 100         # more than this is taken for a fault
