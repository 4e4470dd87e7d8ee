from flexcast.pipelines.heatflex.pipeline import create_pipeline

__all__ = ["create_pipeline"]
