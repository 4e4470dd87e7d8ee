from collections.abc import Callable
from typing import Any

from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, REPORT, TRAIN, group, resumable_node
from flexcast.pipelines.home import nodes
from flexcast.report.response import describe_responses


def create_pipeline() -> Pipeline:
    """A forecaster's training is its backtest, so the nodes carry both tags."""
    questions = [f"params:{name}" for name in ("heatflex", "bcnn_flexibility", "portfolio")]
    plans = ["params:dispatch", "params:scheduling", "sites"]
    calls = ["events", "requests"]
    parts: dict[str, tuple[Callable[..., Any], list[str]]] = {
        "home.response": (nodes.fit_responses, [*calls, *questions, *plans]),
        "home.pump_load": (nodes.fit_pump_loads, [*calls, "params:home", *questions, *plans]),
        "home.room": (nodes.fit_rooms, [*calls, "params:home", *questions, *plans]),
        "home.rest_load": (nodes.fit_rest_loads, [*calls, *plans]),
        "home.other_loads": (nodes.fit_other_loads, ["events", "params:bcnn_flexibility", "sites"]),
        "home.heat_demand": (nodes.fit_heat_demand, ["params:scheduling", "sites"]),
    }
    fitting = [
        resumable_node(fit, ["homes", *inputs, "params:run"], dataset, name=fit.__name__, tags=[TRAIN, BACKTEST])
        for dataset, (fit, inputs) in parts.items()
    ]
    section = Node(describe_responses, "home.response", "home.evidence", name="evidence", tags=[TRAIN, BACKTEST])
    return group("home", fitting) + group(f"{REPORT}.home", [section])
