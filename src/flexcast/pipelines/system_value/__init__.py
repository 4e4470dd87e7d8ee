from flexcast.pipelines.system_value.pipeline import create_pipeline

__all__ = ["create_pipeline"]
