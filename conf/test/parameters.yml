# Everything runs, in seconds. The answers mean little.
workers: 1

simulation:
  homes: 2
  days: 24
  step_minutes: 60

heatflex:
  methods: [persistence, linear]
  backtest_days: 3
  training_steps: 40
