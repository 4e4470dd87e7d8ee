"""What the methods share: one training loop, one backtest, one calibration, one model format."""
