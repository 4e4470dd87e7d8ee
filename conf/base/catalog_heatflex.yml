_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_forecasts: &forecasts {kedro-viz: {layer: forecasts}, keep: 3}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

heatflex.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/heatflex
  module: thermal.recommended
  source: ${run:source}
  settings: ${run:trained_under.heatflex}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

heatflex.backtest:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/heatflex_backtest.parquet
  metadata:
    <<: *forecasts
    publish: heatflex/backtest.csv
    scoring:
      target: indoor_c
      where: {mode: actual}
      also_by: [lead_hours, season]
      metrics: [rmse, mae, maxe, pinball, crps, coverage_50, coverage_90, count]

heatflex.durations:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/heatflex_durations.parquet
  metadata:
    <<: *forecasts
    publish: heatflex/durations.csv
    scoring:
      also_by: [season]
      metrics: [mafe, maofe, maufe, epfr, flexible_kwh, count]

heatflex.events:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/heatflex_events.parquet
  metadata: {<<: *forecasts, publish: heatflex/events.csv}

heatflex.search:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/heatflex_search.parquet
  metadata: {<<: *forecasts, publish: heatflex/search.csv}

heatflex.outlook:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/heatflex_outlook.parquet
  metadata: {<<: *decisions, publish: heatflex/outlook.csv}

heatflex.flexibility:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/heatflex_flexibility.parquet
  metadata: {<<: *decisions, publish: heatflex/flexibility.csv}

heatflex.starts:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/heatflex_starts.parquet
  metadata: {<<: *decisions, publish: heatflex/starts.csv}
