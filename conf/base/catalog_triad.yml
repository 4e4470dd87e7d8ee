_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_forecasts: &forecasts {kedro-viz: {layer: forecasts}, keep: 3}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

triad.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/triad
  module: peaks.model
  source: ${run:source}
  settings: ${run:trained_under.triad}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

triad.backtest:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/triad_backtest.parquet
  metadata: *forecasts

triad.demand:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/triad_demand.parquet
  metadata:
    <<: *forecasts
    publish: triad/demand.csv
    scoring:
      site: grid
      target: demand_mw
      metrics: [rmse, rrmse, mae, mape]

triad.peaks:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/triad_peaks.parquet
  metadata:
    <<: *forecasts
    publish: triad/peaks.csv
    scoring:
      site: grid
      target: peak_mw
      metrics: [rmse, mape, coverage_90]

triad.chances:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/triad_chances.parquet
  metadata:
    <<: *forecasts
    scoring:
      site: grid
      target: charged_peak
      metrics: [brier]

triad.calibration:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/triad_calibration.parquet
  metadata: {<<: *forecasts, publish: triad/calibration.csv}

triad.seasons:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/triad_seasons.parquet
  metadata: {<<: *decisions, publish: triad/seasons.csv}

triad.curve:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/triad_curve.parquet
  metadata: {<<: *decisions, publish: triad/curve.csv}

triad.signals:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/triad_signals.parquet
  metadata: {<<: *forecasts, publish: triad/signals.csv}
