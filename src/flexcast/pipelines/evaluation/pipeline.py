"""`evaluation` is built from the catalog: one node for each entry with `scoring` in its metadata."""

from functools import partial, update_wrapper
from typing import Any

from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import ALL_SCORES, BACKTEST, COLLECTION, EVALUATION, PREDICT, REPORT, SCORE, group
from flexcast.pipelines.evaluation.nodes import label_scores
from flexcast.report.page import render_page
from flexcast.scoring.scorer import Scoring, score


def _scored(catalog: dict[str, Any]) -> dict[str, Scoring]:
    """Find the catalog entries that have a `scoring` block in their metadata, and parse each block."""
    blocks = {name: (entry.get("metadata") or {}).get("scoring") for name, entry in catalog.items()}
    return {name: Scoring.parse(block, f"Catalog entry {name}") for name, block in sorted(blocks.items()) if block}


def _scores_of(dataset: str) -> str:
    return f"evaluation.{dataset.replace('.', '_')}"


def create_scoring(catalog: dict[str, Any]) -> Pipeline:
    """A dataset's node and scores are filed under the part of its name before the dot."""
    parts = []
    for dataset, scoring in _scored(catalog).items():
        pipeline = dataset.partition(".")[0]
        scorer = update_wrapper(partial(score, scoring=scoring, pipeline=pipeline), score)
        name = f"score_{dataset.rpartition('.')[2]}"
        parts.append(
            group(
                f"{EVALUATION}.{pipeline}",
                [Node(scorer, dataset, _scores_of(dataset), name=name, tags=[pipeline, BACKTEST, SCORE])],
            )
        )
    return Pipeline(parts)


def create_collection(catalog: dict[str, Any]) -> Pipeline:
    inputs = [_scores_of(dataset) for dataset in _scored(catalog)]
    collect = update_wrapper(partial(label_scores, inputs), label_scores)
    return group(
        COLLECTION, [Node(collect, inputs, ["scores", ALL_SCORES], name="collect_scores", tags=[BACKTEST, SCORE])]
    )


def create_pipeline(catalog: dict[str, Any] | None = None) -> Pipeline:
    """Score each forecast table among the entries of `catalog`, and collect the scores."""
    return create_scoring(catalog) + create_collection(catalog) if catalog else Pipeline([])


def create_report(questions: list[str]) -> Pipeline:
    """The sections are optional datasets, so the same node serves whichever pipelines run."""
    sections = [f"{name}.{part}" for part in ("answer", "evidence") for name in questions]
    inputs = ["now", *sections, "home.evidence", "data_engineering.evidence"]
    return group(REPORT, [Node(render_page, inputs, "report_page", name="render_page", tags=[PREDICT, BACKTEST])])
