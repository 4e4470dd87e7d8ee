baselining:
  # also: clustering, gaussian_process, gradient_boosting, quantile_forest, bdbl_published
  methods: [high5of10, low5of10, x_of_y, bl01, regression, bdbl]
  target: null        # null is the first present of heat_kw, heat_pump_kw and load_kw
  preheat_hours: 4    # the margins around an event, whose readings inform no baseline of ours
  rebound_hours: 6
  bl01_in_day_adjustment: true
  x_of_y: {x: 5, y: 10, pick: high, adjustment: additive}
