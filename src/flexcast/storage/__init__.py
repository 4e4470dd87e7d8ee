"""Charging a heat store under uncertain demand."""
