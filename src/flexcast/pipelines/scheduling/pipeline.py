from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, sections
from flexcast.pipelines.scheduling.nodes import plan_stores, repeat_experiment, replay_plans
from flexcast.report import storage


def create_pipeline() -> Pipeline:
    data, settings = ["homes", "prices", "triad.signals"], ["params:scheduling", "params:run"]
    tested = [f"scheduling.{name}" for name in ("models", "backtest", "demand", "savings")]
    answers, paper = ["scheduling.plan", "scheduling.unanswered"], ["scheduling.experiment", "scheduling.curves"]
    modelling = [
        Node(replay_plans, [*data, *settings], tested, name="replay_plans", tags=[TRAIN, BACKTEST]),
        Node(plan_stores, [*data, tested[0], *settings], answers, name="plan_stores", tags=PREDICT),
        Node(repeat_experiment, settings, paper, name="repeat_experiment", tags=BACKTEST),
    ]
    evidence = ["scheduling.savings", "evaluation.scheduling_demand", *paper]
    return group("scheduling", modelling) + sections("scheduling", storage, answers, evidence)
