"""Measurements on real data. `python -m benchmarks` rewrites docs/results.md."""
