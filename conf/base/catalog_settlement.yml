_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

settlement.models:
  type: flexcast.datasets.ModelsDataset
  filepath: ${run:output_dir}/02_models/settlement
  module: baselines.recommended
  source: ${run:source}
  settings: ${run:trained_under.settlement}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

settlement.statement:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/settlement_statement.parquet
  metadata: {<<: *decisions, publish: settlement/statement.csv}

settlement.homes:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/settlement_homes.parquet
  metadata: {<<: *decisions, publish: settlement/homes.csv}

settlement.fleet:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/settlement_fleet.parquet
  metadata: {<<: *decisions, publish: settlement/fleet.csv}

settlement.summary:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/settlement_summary.parquet
  metadata: {<<: *decisions, publish: settlement/summary.csv}

settlement.backtest:
  <<: *optional
  filepath: ${run:output_dir}/04_decisions/settlement_backtest.parquet
  metadata: {<<: *decisions, publish: settlement/backtest.csv}
