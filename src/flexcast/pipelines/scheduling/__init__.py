from flexcast.pipelines.scheduling.pipeline import create_pipeline

__all__ = ["create_pipeline"]
