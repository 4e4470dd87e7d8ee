from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, sections
from flexcast.pipelines.heatflex.nodes import assess_flexibility, backtest_methods, fit_models
from flexcast.report import heatflex

_SETTINGS = ["params:heatflex", "params:run"]


def create_pipeline() -> Pipeline:
    answers = ["heatflex.flexibility", "heatflex.outlook", "heatflex.unanswered"]
    tests = ["heatflex.backtest", "heatflex.durations", "heatflex.search", "heatflex.untested"]
    scores = ["evaluation.heatflex_backtest", "evaluation.heatflex_durations"]
    modelling = [
        Node(fit_models, ["homes", *_SETTINGS], "heatflex.models", name="fit_models", tags=TRAIN),
        Node(backtest_methods, ["homes", *_SETTINGS], tests, name="backtest_methods", tags=BACKTEST),
        Node(assess_flexibility, ["homes", "heatflex.models", *_SETTINGS], answers, name="assess", tags=PREDICT),
    ]
    return group("heatflex", modelling) + sections(
        "heatflex", heatflex, answers, ["heatflex.backtest", *scores, "heatflex.untested"]
    )
