"""The pipelines. Each of flexcast's own runs from raw input to the report, so any one works on a fresh clone."""

import json
from functools import lru_cache
from pathlib import Path

from kedro.framework import project
from kedro.pipeline import Pipeline

from flexcast.pipelines import (
    baselining,
    bcnn_flexibility,
    data_engineering,
    dispatch,
    evaluation,
    heatflex,
    home,
    portfolio,
    scheduling,
    settlement,
    system_value,
    triad,
)
from flexcast.pipelines.common import union
from flexcast.project.config import ConfigLoader

# In the report's order: tomorrow's answers first.
QUESTIONS = {
    "dispatch": dispatch,
    "portfolio": portfolio,
    "triad": triad,
    "scheduling": scheduling,
    "bcnn_flexibility": bcnn_flexibility,
    "heatflex": heatflex,
    "settlement": settlement,
    "baselining": baselining,
    "system_value": system_value,
}


@lru_cache(maxsize=1)  # Kedro asks for the pipelines more than once in a run
def _built_in(scored_json: str) -> dict[str, Pipeline]:
    catalog = {name: {"metadata": {"scoring": block}} for name, block in json.loads(scored_json).items()}
    reading, homes = data_engineering.create_pipeline(), home.create_pipeline()
    scoring, collecting = evaluation.create_scoring(catalog), evaluation.create_collection(catalog)
    report = evaluation.create_report(list(QUESTIONS))
    questions = {name: module.create_pipeline() for name, module in QUESTIONS.items()}
    whole = union(reading, homes, scoring, collecting, report, *questions.values())
    registry = {"__default__": whole, "data_engineering": reading + report, "evaluation": whole}
    registry["home"] = union(reading, homes, report)
    upstream = whole - collecting  # the collection would draw in every other question
    for name, own in questions.items():
        if name == "settlement":  # it reads the models and the backtest that are saved, and leaves them as they are
            registry[name] = union(reading, questions["dispatch"].to_outputs("dispatch.inputs"), own, report)
            continue
        needed = upstream.to_nodes(*(node.name for node in [*own.nodes, *scoring.only_nodes_with_tags(name).nodes]))
        described = homes.only_nodes_with_outputs("home.evidence") if "home.response" in needed.datasets() else needed
        registry[name] = union(needed, described, reading, collecting, report)
    return registry


def register_pipelines() -> dict[str, Pipeline]:
    """Register flexcast's pipelines, and any other in `flexcast/pipelines/`. The default run includes them all."""
    catalog = (ConfigLoader(Path.cwd() / "conf") if ConfigLoader.active is None else ConfigLoader.active)["catalog"]
    blocks = {name: (entry.get("metadata") or {}).get("scoring") for name, entry in catalog.items()}
    registry = _built_in(json.dumps({name: block for name, block in blocks.items() if block}))
    # Kedro would look only for a folder of each name that the run asks for, and fail on one that is registered here.
    project.pipelines.set_requested(None)
    found: dict[str, Pipeline] = project.find_pipelines(raise_errors=True) if project.PACKAGE_NAME else {}
    added = {name: pipeline for name, pipeline in found.items() if name not in registry}
    return registry | added | {"__default__": union(registry["__default__"], *added.values())}
