"""Nodes of `settlement`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flexcast.baselines.panel import Panel
from flexcast.building.settings import BcnnSettings
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped
from flexcast.core.provenance import sample_of
from flexcast.core.requests import AS_DELIVERED
from flexcast.core.tables import stack
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.model import HomeModel
from flexcast.home.settings import HomeSettings
from flexcast.market.estimates import estimate_delivery, event_panels
from flexcast.market.payments import Offers
from flexcast.market.prospects import Inputs
from flexcast.market.run import replay
from flexcast.market.settings import SettlementSettings
from flexcast.market.statement import Settlement, settle
from flexcast.pipelines.common import chosen
from flexcast.pipelines.home.nodes import fit_pump_loads, fit_responses, fit_rest_loads, fit_rooms
from flexcast.storage.settings import SchedulingSettings
from flexcast.thermal.settings import HeatflexSettings

Homes = Mapping[str, pd.DataFrame]
Panels = dict[str, Panel]


def align_meters(homes: Homes, inputs: Inputs, settings: SettlementSettings) -> Panels:
    return event_panels(chosen(homes, inputs.settings.sites, inputs.run), inputs) if settings.estimate else {}


def _are_up_to_date(parts: Sequence[Mapped[HomeModel]], fleet: Homes) -> bool:
    """Tell whether saved models were trained on every home's latest readings, under the present settings."""
    if any(not part.provenance.source or part.provenance.changed for part in parts):
        return False
    for site in fleet:
        samples = [part.provenance.samples.get(site) for part in parts if site in part.results]
        if not samples or samples != [sample_of(fleet[site])] * len(samples):
            return False
    return True


def replay_missing_bids(
    homes: Homes,
    inputs: Inputs,
    bids: pd.DataFrame,
    backtest: pd.DataFrame,
    requests: pd.DataFrame,
    settings: HomeSettings,
    heatflex: HeatflexSettings,
    building: BcnnSettings,
    portfolio: PortfolioSettings,
    scheduling: SchedulingSettings,
    run: RunSettings,
    *saved: Mapped[HomeModel],
) -> pd.DataFrame:
    """Make the backtest's bids, if a payment depends on one and this run's `dispatch` has not made it.

    A payment depends on it where a request that was served names its terms and has no submitted bid. The homes'
    `saved` models are used if `dispatch` has replayed those requests with them, on the same readings and settings.
    Otherwise models are trained as for `dispatch`, and are not saved. So earlier runs do not change a payment.

    Returns:
        The rows of `dispatch.backtest`, or a table with no columns if none is needed.
    """
    called, submitted = inputs.book.called(), set(bids.get("request", ()))
    needed = {
        request.request
        for request in inputs.book.requests
        if request.terms and request.terms != AS_DELIVERED and request.request in called and request.start < inputs.now
    } - submitted
    is_replayed = needed <= set(backtest.get("request", ()))
    is_fresh = all(part.fresh for part in saved) and any(part.results for part in saved)
    if not needed or (is_fresh and is_replayed):
        return pd.DataFrame()
    fleet, parts = chosen(homes, inputs.settings.sites, inputs.run), list(saved)
    if not is_fresh and not (is_replayed and _are_up_to_date(saved, fleet)):
        events, questions = inputs.events, (heatflex, building, portfolio)
        shared: dict[str, Any] = {
            "dispatch": inputs.settings,
            "scheduling": scheduling,
            "sites": inputs.sites,
            "run": run,
        }
        parts = [
            fit_responses(homes, events, requests, *questions, **shared),
            fit_pump_loads(homes, events, requests, settings, *questions, **shared),
            fit_rooms(homes, events, requests, settings, *questions, **shared),
            fit_rest_loads(homes, events, requests, **shared),
        ]
    return replay(fleet, inputs, parts).backtest


def settle_requests(
    homes: Homes,
    inputs: Inputs,
    bids: pd.DataFrame,
    backtest: pd.DataFrame,
    panels: Panels,
    models: Mapped[Any],
    replayed: pd.DataFrame | None = None,
) -> Settlement:
    """Settle every request. The bids of `replay_missing_bids` come before those of the saved `backtest`."""
    if replayed is not None and len(replayed):
        backtest = stack(
            [replayed, backtest[~backtest["request"].isin(replayed["request"])] if len(backtest) else backtest]
        )
    fleet = chosen(homes, inputs.settings.sites, inputs.run)
    others = set(homes) - set(fleet)
    offers = Offers(bids, backtest, [request.request for request in inputs.book.requests])
    return settle(fleet, inputs, offers, estimate_delivery(panels, models), others)
