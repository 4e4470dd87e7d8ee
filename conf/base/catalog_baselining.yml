_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_forecasts: &forecasts {kedro-viz: {layer: forecasts}, keep: 3}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

baselining.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/baselining
  module: baselines.recommended
  source: ${run:source}
  settings: ${run:trained_under.baselining}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

baselining.placebo:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/baselining_placebo.parquet
  metadata:
    <<: *forecasts
    publish: baselining/placebo.csv
    scoring:
      metrics: [mse, mae, nmbe, pinball, winkler, crps, coverage_50, coverage_90, count]

baselining.placebo_totals:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/baselining_placebo_totals.parquet
  metadata:
    <<: *forecasts
    publish: baselining/placebo_totals.csv
    scoring:
      target: event_kwh
      pooled: true
      metrics: [mae, nmbe, pinball, coverage_90, count]

baselining.search:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/baselining_search.parquet
  metadata: {<<: *forecasts, publish: baselining/search.csv}

baselining.baselines:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/baselining_baselines.parquet
  metadata: {<<: *forecasts, publish: baselining/baselines.csv}

baselining.delivered:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/baselining_delivered.parquet
  metadata: {<<: *decisions, publish: baselining/delivered.csv}

baselining.totals:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/baselining_totals.parquet
  metadata: {<<: *decisions, publish: baselining/totals.csv}

baselining.preheating:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/baselining_preheating.parquet
  metadata: {<<: *decisions, publish: baselining/preheating.csv}
