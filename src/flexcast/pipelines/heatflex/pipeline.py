from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, resumable_node, sections
from flexcast.pipelines.heatflex.nodes import (
    assess_flexibility,
    assess_later_starts,
    backtest_methods,
    check_past_events,
    fit_models,
)
from flexcast.report import heatflex

_SETTINGS = ["params:heatflex", "params:run"]
_HOME = ["home.response", "home.pump_load", "home.room"]


def create_pipeline() -> Pipeline:
    answers = ["heatflex.flexibility", "heatflex.outlook", "heatflex.unanswered"]
    later = ["heatflex.starts", "heatflex.no_starts"]
    tests = ["heatflex.backtest", "heatflex.durations", "heatflex.search", "heatflex.untested"]
    scores = ["evaluation.heatflex_backtest", "evaluation.heatflex_durations"]
    known = [*_SETTINGS, "events", "sites"]
    modelling = [
        resumable_node(
            fit_models,
            ["homes", *_SETTINGS, "events", "home.response", "sites"],
            "heatflex.models",
            name="fit_models",
            tags=TRAIN,
        ),
        resumable_node(backtest_methods, ["homes", *known], tests, name="backtest_methods", tags=BACKTEST),
        resumable_node(
            check_past_events,
            ["homes", "events", *_SETTINGS, "sites"],
            "heatflex.events",
            name="check_events",
            tags=BACKTEST,
        ),
        Node(
            assess_flexibility,
            ["homes", "heatflex.models", "params:heatflex", "now", "events", "sites", "home.response"],
            answers,
            name="assess",
            tags=PREDICT,
        ),
        Node(
            assess_later_starts,
            ["homes", answers[0], "params:heatflex", "now", "events", "sites", *_HOME],
            later,
            name="assess_later_starts",
            tags=PREDICT,
        ),
    ]
    evidence = ["heatflex.backtest", *scores, "heatflex.untested"]
    report = sections("heatflex", heatflex, answers, evidence, ["heatflex.events", tests[1]], later)
    return group("heatflex", modelling) + report
