# The model of each home, in the parts that are fitted separately.
_part: &part
  type: flexcast.datasets.ModelsDataset
  module: home.model
  source: ${run:source}
  versioned: true
  optional: true
  keep: ${run:keep_models}
  metadata: {kedro-viz: {layer: models}}

home.response:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_response
  settings: ${run:trained_under.home.response}

home.pump_load:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_pump_load
  settings: ${run:trained_under.home.pump_load}

home.room:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_room
  settings: ${run:trained_under.home.room}

home.rest_load:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_rest_load
  settings: ${run:trained_under.home.rest_load}

home.other_loads:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_other_loads
  settings: ${run:trained_under.home.other_loads}

home.heat_demand:
  <<: *part
  filepath: ${run:output_dir}/02_models/home_heat_demand
  settings: ${run:trained_under.home.heat_demand}
