from flexcast.pipelines.bcnn_flexibility.pipeline import create_pipeline

__all__ = ["create_pipeline"]
