"""The report: figures, one section a pipeline, and the page."""
