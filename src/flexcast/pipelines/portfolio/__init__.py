from flexcast.pipelines.portfolio.pipeline import create_pipeline

__all__ = ["create_pipeline"]
