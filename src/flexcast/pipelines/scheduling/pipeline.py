from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, resumable_node, sections
from flexcast.pipelines.scheduling.nodes import fit_models, plan_houses, plan_stores, repeat_experiment, replay_plans
from flexcast.report import storage

_DEMAND = "home.heat_demand"
_HOUSE = ["home.response", "home.pump_load", "home.room", "home.rest_load"]


def create_pipeline() -> Pipeline:
    data, settings = ["homes", "prices", "triad.signals"], ["params:scheduling", "params:run"]
    tested = [f"scheduling.{name}" for name in ("backtest", "demand", "savings", "untested")]
    answers, paper = ["scheduling.plan", "scheduling.unanswered"], ["scheduling.experiment", "scheduling.curves"]
    of_houses = ["scheduling.setpoints", "scheduling.unplanned"]
    modelling = [
        resumable_node(
            fit_models, ["homes", *settings, _DEMAND, "sites"], "scheduling.models", name="fit_models", tags=TRAIN
        ),
        resumable_node(replay_plans, [*data, *settings, "sites", _DEMAND], tested, name="replay_plans", tags=BACKTEST),
        Node(
            plan_stores,
            [*data, "scheduling.models", settings[0], "now", "sites", _DEMAND],
            answers,
            name="plan_stores",
            tags=PREDICT,
        ),
        Node(
            plan_houses,
            [*data, "events", "sites", settings[0], "now", *_HOUSE],
            of_houses,
            name="plan_houses",
            tags=PREDICT,
        ),
        Node(repeat_experiment, settings, paper, name="repeat_experiment", tags=BACKTEST),
    ]
    evidence = ["scheduling.savings", "evaluation.scheduling_demand", "scheduling.untested", *paper]
    return group("scheduling", modelling) + sections("scheduling", storage, answers, evidence, more_answers=of_houses)
