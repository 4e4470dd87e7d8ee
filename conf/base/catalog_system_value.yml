_table: &table
  type: flexcast.datasets.TableDataset
  versioned: true
  keep: 3
  timezone: ${run:timezone}

system_value.cases:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/system_value_cases.parquet
  publish: ${run:results}/system_value/cases.csv
  metadata: {kedro-viz: {layer: decisions}}
