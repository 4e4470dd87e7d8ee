from kedro.pipeline import Node, Pipeline

from flexcast.pipelines.common import BACKTEST, PREDICT, group, resumable_node, sections
from flexcast.pipelines.portfolio.nodes import as_forecasts, offer_fleet
from flexcast.report import fleet


def create_pipeline() -> Pipeline:
    inputs = ["homes", "triad.signals", "params:portfolio", "now", "events", "sites"]
    inputs += ["home.response", "home.pump_load"]
    offers, backtest, ranking, s2, unanswered = (
        f"portfolio.{n}" for n in ("offers", "backtest", "ranking", "s2", "unanswered")
    )
    modelling = [
        resumable_node(
            offer_fleet,
            inputs,
            [offers, backtest, ranking, s2, unanswered, "portfolio.loads"],
            name="offer_flexibility",
            tags=[PREDICT, BACKTEST],
        ),
        Node(as_forecasts, backtest, "portfolio.forecasts", name="as_forecasts", tags=BACKTEST),
    ]
    answer, evidence = [offers, ranking, unanswered, "params:portfolio"], [backtest, "evaluation.portfolio_forecasts"]
    return group("portfolio", modelling) + sections(
        "portfolio", fleet, answer, evidence, ["params:portfolio"], ["portfolio.loads"]
    )
