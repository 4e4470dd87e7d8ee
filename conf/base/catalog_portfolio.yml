_table: &table {type: pandas.ParquetDataset, versioned: true}
_optional: &optional {type: flexcast.datasets.TableDataset, versioned: true, optional: true, source: "${run:source}"}
_text: &text
  type: text.TextDataset
  fs_args: {open_args_save: {encoding: utf-8, newline: ""}, open_args_load: {encoding: utf-8}}
_decisions: &decisions {kedro-viz: {layer: decisions}, keep: 3}

portfolio.forecasts:
  <<: *optional
  filepath: ${run:output_dir}/04_decisions/portfolio_forecasts.parquet
  metadata:
    <<: *decisions
    scoring:
      site: fleet
      metrics: [firm_kept, firm_share, mae]

portfolio.backtest:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/portfolio_backtest.parquet
  metadata: {<<: *decisions, publish: portfolio/backtest.csv}

portfolio.offers:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/portfolio_offers.parquet
  metadata: {<<: *decisions, publish: portfolio/offers.csv}

portfolio.ranking:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/portfolio_ranking.parquet
  metadata: {<<: *decisions, publish: portfolio/ranking.csv}

portfolio.s2:
  <<: *text
  filepath: ${run:output_dir}/04_decisions/portfolio_s2.jsonl
  metadata: {<<: *decisions, publish: portfolio/s2.jsonl}

portfolio.loads:
  <<: *table
  filepath: ${run:output_dir}/04_decisions/portfolio_loads.parquet
  metadata: {<<: *decisions, publish: portfolio/loads.csv}
