from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.bcnn_flexibility.nodes import map_flexibility, map_next_hour, roll_forecasts
from flexcast.pipelines.common import BACKTEST, PREDICT, TRAIN, group, resumable_node, sections
from flexcast.report import building

_NAME = "bcnn_flexibility"
_HOME = ["home.response", "home.pump_load", "home.room", "home.other_loads"]


def create_pipeline() -> Pipeline:
    settings = [f"params:{_NAME}", "params:run"]
    models, *tests = (f"{_NAME}.{name}" for name in ("models", "backtest", "capacities", "search"))
    answers = [f"{_NAME}.{name}" for name in ("flexibility", "outlook", "unanswered")]
    modelling = [
        resumable_node(
            roll_forecasts,
            ["homes", *settings, "events", "sites", *_HOME],
            [models, *tests],
            name="roll_forecasts",
            tags=[TRAIN, BACKTEST],
        ),
        Node(
            map_flexibility,
            ["homes", models, "raw_input", settings[0], "now", "sites", *_HOME],
            answers,
            name="map_flexibility",
            tags=PREDICT,
        ),
        Node(
            map_next_hour,
            ["homes", models, settings[0], "now", "sites", _HOME[0]],
            f"{_NAME}.next_hour",
            name="map_next_hour",
            tags=PREDICT,
        ),
    ]
    evidence = [tests[0], f"evaluation.{_NAME}_backtest", f"evaluation.{_NAME}_capacities"]
    return group(_NAME, modelling) + sections(_NAME, building, [*answers, settings[0]], evidence)
