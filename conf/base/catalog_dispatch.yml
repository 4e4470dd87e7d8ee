_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_text: &text
  type: text.TextDataset
  fs_args: {open_args_save: {encoding: utf-8, newline: ""}, open_args_load: {encoding: utf-8}}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

# What later bids learn from the past ones. A day's input may lie in a folder of its own, so it has no source.
dispatch.record:
  <<: *optional
  filepath: ${run:output_dir}/04_decisions/dispatch_record.parquet
  source: ""
  metadata: *decisions

dispatch.forecasts:
  <<: *optional
  filepath: ${run:output_dir}/04_decisions/dispatch_forecasts.parquet
  metadata:
    <<: *decisions
    scoring:
      site: fleet
      metrics: [window_kept, firm_kept, firm_share, mae]

dispatch.backtest:
  <<: *optional
  filepath: ${run:output_dir}/04_decisions/dispatch_backtest.parquet
  metadata: {<<: *decisions, publish: dispatch/backtest.csv}

dispatch.past_plans:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_past_plans.parquet
  metadata: {<<: *decisions, publish: dispatch/past_plans.csv}

dispatch.bids:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_bids.parquet
  metadata: {<<: *decisions, publish: dispatch/bids.csv}

dispatch.summary:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_summary.parquet
  metadata: {<<: *decisions, publish: dispatch/summary.csv}

dispatch.plan:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_plan.parquet
  metadata: {<<: *decisions, publish: dispatch/plan.csv}

dispatch.homes:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_homes.parquet
  metadata: {<<: *decisions, publish: dispatch/homes.csv}

dispatch.events:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/dispatch_events.parquet
  metadata: {<<: *decisions, publish: dispatch/events.csv}

dispatch.s2:
  <<: *text
  filepath: ${run:output_dir}/04_decisions/dispatch_s2.jsonl
  metadata: {<<: *decisions, publish: dispatch/s2.jsonl}

dispatch.openadr:
  <<: *text
  filepath: ${run:output_dir}/04_decisions/dispatch_openadr.jsonl
  metadata: {<<: *decisions, publish: dispatch/openadr.jsonl}
