# ${run:name} is a parameter of the run. flexcast reads three keys of an entry's metadata:
#   publish  a file in <output_dir>/results that the dataset is copied to, when the whole run has succeeded
#   keep     how many versions of the dataset to keep
#   scoring  how `evaluation` scores a table of forecasts
# A table is a flexcast TableDataset only where a run may read it without making it. That type loads as empty if
# nothing is saved, or if what is saved came from another input.

_clean: &clean
  type: pandas.ParquetDataset
  versioned: true
  metadata: {kedro-viz: {layer: clean}, keep: 3}

_section: &section
  type: flexcast.datasets.SectionDataset
  versioned: true
  keep: 3
  optional: true
  source: ${run:source}
  metadata: {kedro-viz: {layer: report}}

raw_input:
  type: flexcast.datasets.InputDataset
  folder: ${run:input_dir}
  sources: ${run:data_engineering.sources}
  simulation: ${run:simulation}
  timezone: ${run:timezone}
  seed: ${run:seed}
  metadata: {kedro-viz: {layer: raw}}

# Every reading that has been read, with its revisions: the homes', and the weather, prices and grid data.
store:
  type: flexcast.datasets.StoreDataset
  path: ${run:output_dir}/store/homes
  metadata: {kedro-viz: {layer: clean}}

table_store:
  type: flexcast.datasets.StoreDataset
  path: ${run:output_dir}/store/tables
  metadata: {kedro-viz: {layer: raw}}

# The per-home results of an unfinished run, from which the next one resumes.
checkpoints:
  type: flexcast.datasets.CheckpointDataset
  path: ${run:output_dir}/.resume

homes:
  type: flexcast.datasets.HomesDataset
  filepath: ${run:output_dir}/01_clean/homes
  store: ${run:output_dir}/store/homes
  versioned: true
  keep: 3
  source: ${run:source}
  metadata: {kedro-viz: {layer: clean}}

weather: {<<: *clean, filepath: "${run:output_dir}/01_clean/weather.parquet"}
prices: {<<: *clean, filepath: "${run:output_dir}/01_clean/prices.parquet"}
events: {<<: *clean, filepath: "${run:output_dir}/01_clean/events.parquet"}
sites: {<<: *clean, filepath: "${run:output_dir}/01_clean/sites.parquet"}
requests: {<<: *clean, filepath: "${run:output_dir}/01_clean/requests.parquet"}
bids: {<<: *clean, filepath: "${run:output_dir}/01_clean/bids.parquet"}
nominations: {<<: *clean, filepath: "${run:output_dir}/01_clean/nominations.parquet"}
grid: {<<: *clean, filepath: "${run:output_dir}/01_clean/grid.parquet"}
grid_daily: {<<: *clean, filepath: "${run:output_dir}/01_clean/grid_daily.parquet"}
official_peaks: {<<: *clean, filepath: "${run:output_dir}/01_clean/official_peaks.parquet"}
peak_tariffs: {<<: *clean, filepath: "${run:output_dir}/01_clean/peak_tariffs.parquet"}

# The run's parameters, with as_of settled.
now:
  type: flexcast.datasets.now.NowDataset
  filepath: ${run:output_dir}/01_clean/now.json
  settings: ${run:shared}
  versioned: true
  keep: 3
  optional: true
  source: ${run:source}
  metadata: {kedro-viz: {layer: clean}}

quality:
  <<: *clean
  filepath: ${run:output_dir}/01_clean/quality.parquet
  metadata: {kedro-viz: {layer: clean}, keep: 3, publish: quality.csv}

"evaluation.{name}":
  type: flexcast.datasets.TableDataset
  filepath: ${run:output_dir}/05_scores/{name}.parquet
  versioned: true
  keep: 3
  optional: true
  source: ${run:source}
  metadata: {kedro-viz: {layer: scores}}

scores:
  type: pandas.ParquetDataset
  filepath: ${run:output_dir}/05_scores/scores.parquet
  versioned: true
  metadata: {kedro-viz: {layer: scores}, keep: 3, publish: scores.csv}

"{pipeline}.evidence": {<<: *section, filepath: "${run:output_dir}/06_report/{pipeline}_evidence.json"}
"{pipeline}.answer": {<<: *section, filepath: "${run:output_dir}/06_report/{pipeline}_answer.json"}

report_page:
  type: text.TextDataset
  filepath: ${run:output_dir}/06_report/report.html
  fs_args: {open_args_save: {encoding: utf-8, newline: ""}, open_args_load: {encoding: utf-8}}
  metadata: {kedro-viz: {layer: report}, publish: report.html}
