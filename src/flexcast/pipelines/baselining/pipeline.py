from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.baselining.nodes import align_homes, check_on_placebos, fit_models, measure_events
from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, resumable_node, sections
from flexcast.report import baselining


def create_pipeline() -> Pipeline:
    inputs = ["homes", "events", "params:baselining", "now", "sites"]
    panels, models, left_out = "baselining.panels", "baselining.models", "baselining.left_out"
    answers = [f"baselining.{name}" for name in ("baselines", "delivered", "totals", "preheating", "unanswered")]
    checks = ["baselining.placebo", "baselining.placebo_totals", "baselining.search"]
    scores = ["evaluation.baselining_placebo", "evaluation.baselining_placebo_totals"]
    modelling = [
        resumable_node(align_homes, inputs, [panels, left_out], name="align_homes", tags=[PREDICT, TRAIN, BACKTEST]),
        Node(fit_models, panels, models, name="fit_models", tags=TRAIN),
        Node(measure_events, [panels, models, left_out], answers, name="measure_events", tags=PREDICT),
        Node(check_on_placebos, panels, checks, name="check_on_placebos", tags=BACKTEST),
    ]
    return group("baselining", modelling) + sections("baselining", baselining, [panels, *answers], [checks[0], *scores])
