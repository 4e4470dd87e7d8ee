heatflex:
  methods: [persistence, linear]  # also: gradient_boosting, lstm, gru, sarimax
  confidence: 0.9
  comfort:
    band_c: 1.0       # around the last reading, for a bound that is null
    lower_c: null
    upper_c: null
  off_limit_minutes: 120
  off_used_minutes: 0
  backtest_days: 28
