from flexcast.pipelines.evaluation.pipeline import create_collection, create_pipeline, create_report, create_scoring

__all__ = ["create_collection", "create_pipeline", "create_report", "create_scoring"]
