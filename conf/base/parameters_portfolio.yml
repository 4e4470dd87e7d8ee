# See docs/fleets.md.
portfolio:
  reliability: 0.95
  sites: null
  target: heat_pump_kw
  comfort_band_c: 1.0
  backtest_days: 28
