from flexcast.pipelines.triad.pipeline import create_pipeline

__all__ = ["create_pipeline"]
