"""Firm offers from many homes."""
