"""Metrics, and the one scorer that applies them to any forecast table."""
