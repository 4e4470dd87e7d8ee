"""Flexibility you can promise, from meter and thermostat exports."""

__version__ = "0.1.0"
