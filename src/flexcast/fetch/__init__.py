"""Downloading Great Britain's grid data into an input folder."""
