from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group
from flexcast.pipelines.heatflex.nodes import assess_flexibility, backtest_methods, fit_models
from flexcast.report.heatflex import describe_answer, describe_evidence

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
    sections = [
        Node(describe_answer, [*answers, "params:run"], "heatflex.answer", name="heatflex_answer", tags=PREDICT),
        Node(
            describe_evidence,
            ["heatflex.backtest", *scores, "heatflex.untested", "params:run"],
            "heatflex.evidence",
            name="heatflex_evidence",
            tags=BACKTEST,
        ),
    ]
    return group("heatflex", modelling) + group("report", sections)
