_table: &table {type: pandas.ParquetDataset, versioned: true}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

system_value.cases:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/system_value_cases.parquet
  metadata: {<<: *decisions, publish: system_value/cases.csv}
