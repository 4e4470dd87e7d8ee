from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import PREDICT, REPORT, group, resumable_node
from flexcast.pipelines.data_engineering.nodes import clean_homes, clean_shared_tables, settle_now
from flexcast.pipelines.data_engineering.storing import store_homes, store_tables
from flexcast.readers.folder import SHARED_TABLES
from flexcast.report.quality import describe_quality

_SETTINGS = ["params:data_engineering", "params:run"]


def create_pipeline() -> Pipeline:
    shared = {name: name for name in SHARED_TABLES} | {"quality": "shared_quality"}
    of_homes = [*_SETTINGS, "events", "sites", "params:scheduling"]
    cleaning = [
        Node(store_tables, ["raw_input", *_SETTINGS], "table_store", name="store_tables"),
        Node(clean_shared_tables, ["raw_input", *_SETTINGS, "table_store"], shared, name="clean_shared_tables"),
        Node(store_homes, ["raw_input", "weather", *of_homes, "table_store"], "store", name="store_homes"),
        resumable_node(
            clean_homes,
            ["raw_input", "weather", "shared_quality", *of_homes, "store", "table_store"],
            ["homes", "quality"],
            name="clean_homes",
        ),
        Node(settle_now, ["homes", "grid", "params:run"], "now", name="settle_now"),
    ]
    section = Node(describe_quality, ["quality", "params:run"], "data_engineering.evidence", name="describe_quality")
    return (group("data_engineering", cleaning) + group(f"{REPORT}.data_engineering", [section])).tag(PREDICT)
