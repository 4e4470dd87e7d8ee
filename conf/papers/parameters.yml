# The papers' own settings, grids and splits. Expect hours, not minutes.
simulation:
  step_minutes: 15

data_engineering:
  temperature_resampling: last
  indoor_range_c: [10, 30]

heatflex:
  methods: [persistence, linear, gradient_boosting, lstm, gru, sarimax]
  split: paper
  horizon_hours: 1
  comfort:
    band_c: 0.5
  grid:
    cells: [16, 32, 48, 80]
    memory_hours: [4, 8, 12, 24]  # 16, 32, 48 and 96 steps of 15 minutes
    runs: 3
    epochs: 125
    patience: 10

baselining:
  methods: [high5of10, low5of10, regression, clustering, gaussian_process, gradient_boosting, quantile_forest,
            bdbl, bdbl_published]
  placebo: {homes: 5}  # the paper scores five test homes
  bdbl:
    layers: [1, 2, 8]
    units: [10, 24]
    learning_rate: [0.001, 0.01]
