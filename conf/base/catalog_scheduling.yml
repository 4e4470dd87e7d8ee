_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_forecasts: &forecasts {kedro-viz: {layer: forecasts}, keep: 3}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

scheduling.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/scheduling
  module: storage.plan
  source: ${run:source}
  settings: ${run:trained_under.scheduling}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

scheduling.demand:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/scheduling_demand.parquet
  metadata:
    <<: *forecasts
    publish: scheduling/demand.csv
    scoring:
      target: heat_kw
      metrics: [rmse, crps, energy_score, coverage_90]

scheduling.curves:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/scheduling_curves.parquet
  metadata: {<<: *forecasts, publish: scheduling/curves.csv}

scheduling.backtest:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/scheduling_backtest.parquet
  metadata: {<<: *decisions, publish: scheduling/backtest.csv}

scheduling.savings:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/scheduling_savings.parquet
  metadata: {<<: *decisions, publish: scheduling/savings.csv}

scheduling.experiment:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/scheduling_experiment.parquet
  metadata: {<<: *decisions, publish: scheduling/experiment.csv}

scheduling.plan:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/scheduling_plan.parquet
  metadata: {<<: *decisions, publish: scheduling/plan.csv}

scheduling.setpoints:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/scheduling_setpoints.parquet
  metadata: {<<: *decisions, publish: scheduling/setpoints.csv}
