from flexcast.pipelines.baselining.pipeline import create_pipeline

__all__ = ["create_pipeline"]
