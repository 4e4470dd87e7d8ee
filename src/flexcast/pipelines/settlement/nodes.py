"""Nodes of `settlement`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flexcast.baselines.panel import Panel
from flexcast.core.parallel import Mapped
from flexcast.market.estimates import estimate_delivery, event_panels
from flexcast.market.payments import Offers
from flexcast.market.prospects import Inputs
from flexcast.market.settings import SettlementSettings
from flexcast.market.statement import Settlement, settle
from flexcast.pipelines.common import chosen

Homes = Mapping[str, pd.DataFrame]
Panels = dict[str, Panel]


def align_meters(homes: Homes, inputs: Inputs, settings: SettlementSettings) -> Panels:
    return event_panels(chosen(homes, inputs.settings.sites, inputs.run), inputs) if settings.estimate else {}


def settle_requests(
    homes: Homes,
    inputs: Inputs,
    bids: pd.DataFrame,
    backtest: pd.DataFrame,
    panels: Panels,
    models: Mapped[Any],
) -> Settlement:
    fleet = chosen(homes, inputs.settings.sites, inputs.run)
    others = set(homes) - set(fleet)
    offers = Offers(bids, backtest, [request.request for request in inputs.book.requests])
    return settle(fleet, inputs, offers, estimate_delivery(panels, models), others)
