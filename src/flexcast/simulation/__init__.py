"""Simulated homes whose true response to any intervention is known."""
