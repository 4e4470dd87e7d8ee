from kedro.pipeline import Node, Pipeline

from flexcast.market.statement import Settlement
from flexcast.pipelines.baselining.nodes import fit_models
from flexcast.pipelines.common import PREDICT, REPORT, TRAIN, group, resumable_node
from flexcast.pipelines.settlement.nodes import align_meters, replay_missing_bids, settle_requests
from flexcast.report.settlement import describe_answer


def create_pipeline() -> Pipeline:
    inputs, panels, models = "dispatch.inputs", "settlement.panels", "settlement.models"
    answers = [f"settlement.{name}" for name in Settlement._fields]
    offers = ["homes", inputs, "bids", "dispatch.backtest"]
    training = [f"params:{name}" for name in ("home", "heatflex", "bcnn_flexibility", "portfolio", "scheduling", "run")]
    saved = [f"home.{name}" for name in ("response", "pump_load", "room", "rest_load")]
    nodes = [
        resumable_node(
            replay_missing_bids,
            [*offers, "requests", *training, *saved],
            "settlement.backtest",
            name="replay_missing_bids",
            tags=TRAIN,
        ),
        Node(align_meters, ["homes", inputs, "params:settlement"], panels, name="align_meters", tags=[PREDICT, TRAIN]),
        Node(fit_models, panels, models, name="fit_models", tags=TRAIN),
        Node(
            settle_requests,
            [*offers, panels, models, "settlement.backtest"],
            answers,
            name="settle_requests",
            tags=PREDICT,
        ),
    ]
    shown = ["dispatch.book", "settlement.homes", "settlement.summary", "now"]
    section = Node(describe_answer, shown, "settlement.answer", name="answer", tags=PREDICT)
    return group("settlement", nodes) + group(f"{REPORT}.settlement", [section])
