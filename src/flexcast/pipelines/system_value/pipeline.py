from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, REPORT, group
from flexcast.pipelines.system_value.nodes import value_preheating
from flexcast.report.system import describe_answer


def create_pipeline() -> Pipeline:
    inputs = ["grid", "grid_daily", "baselining.delivered", "baselining.totals", "params:system_value", "params:run"]
    outputs = ["system_value.cases", "system_value.notes"]
    study = Node(value_preheating, inputs, outputs, name="value_preheating")
    section = Node(describe_answer, outputs, "system_value.answer", name="answer")
    return (group("system_value", [study]) + group(f"{REPORT}.system_value", [section])).tag(BACKTEST)
