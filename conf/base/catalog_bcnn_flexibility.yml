_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_forecasts: &forecasts {kedro-viz: {layer: forecasts}, keep: 3}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

bcnn_flexibility.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/bcnn_flexibility
  module: building.model
  source: ${run:source}
  settings: ${run:trained_under.bcnn_flexibility}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

bcnn_flexibility.backtest:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/bcnn_flexibility_backtest.parquet
  metadata:
    <<: *forecasts
    publish: bcnn_flexibility/backtest.csv
    scoring:
      where: {scored: true}  # PV in daylight only
      metrics: [rmse, cv_rmse, mbe, nmbe, r2, pinball, crps, coverage_90, picp_epistemic, picp_aleatoric, picp_total,
                pimw_epistemic, pimw_aleatoric, pimw_total, pinmw_epistemic, pinmw_aleatoric, pinmw_total]

bcnn_flexibility.capacities:
  <<: *optional
  filepath: ${run:output_dir}/03_forecasts/bcnn_flexibility_capacities.parquet
  metadata:
    <<: *forecasts
    publish: bcnn_flexibility/capacities.csv
    scoring:
      target: down_flex_kwh
      metrics: [r2, mae, coverage_90]

bcnn_flexibility.search:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/bcnn_flexibility_search.parquet
  metadata: {<<: *forecasts, publish: bcnn_flexibility/search.csv}

bcnn_flexibility.outlook:
  <<: *table
  filepath: ${run:output_dir}/03_forecasts/bcnn_flexibility_outlook.parquet
  metadata: {<<: *forecasts, publish: bcnn_flexibility/outlook.csv}

bcnn_flexibility.flexibility:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/bcnn_flexibility_flexibility.parquet
  metadata: {<<: *decisions, publish: bcnn_flexibility/flexibility.csv}

bcnn_flexibility.next_hour:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/bcnn_flexibility_next_hour.parquet
  metadata: {<<: *decisions, publish: bcnn_flexibility/next_hour.csv}
