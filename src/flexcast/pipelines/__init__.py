"""Kedro wiring: thin nodes over the packages that answer each question."""
