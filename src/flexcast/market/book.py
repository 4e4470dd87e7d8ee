"""The run's requests, checked against its homes, and the events that each home had in them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, MINUTE, nanoseconds, utc_grid
from flexcast.core.requests import DOWN, Request, check_groups, check_periods
from flexcast.core.tables import Extent, meter_parts
from flexcast.home.calm import LONGEST_EVENT
from flexcast.home.plans import FORCED_ON, OFF
from flexcast.market.settings import DispatchSettings

BATTERY = "battery"  # an action of `events.csv`, beside the heat pump's
NO_REQUESTS = "the input has no requests.csv, which says what a buyer asks for"
_USUAL_PERIOD = 30 * MINUTE


def action_for(request: Request) -> str:
    return OFF if request.direction == DOWN else FORCED_ON


class Stretch(NamedTuple):
    """An event of one home, or a part of its plan. `requests` names those that it served."""

    start: pd.Timestamp
    end: pd.Timestamp
    action: str  # empty for a trial of a tariff
    requests: tuple[str, ...] = ()
    asked: bool = True  # false where `off` is only a cautious guess

    def minutes_in(self, start: pd.Timestamp, end: pd.Timestamp) -> float:
        return max(min(self.end.value, end.value) - max(self.start.value, start.value), 0) / MINUTE.value


def _period(extents: Mapping[str, Extent], settings: DispatchSettings) -> tuple[pd.Timedelta, str]:
    """And, for a message, what made it longer than usual."""
    if settings.period_minutes:
        return settings.period_minutes * MINUTE, ""
    metered = (site for site, extent in extents.items() if meter_parts(extent.columns))
    hourly = next((site for site in metered if _USUAL_PERIOD < extents[site].step <= HOUR), None)
    return (_USUAL_PERIOD, "") if hourly is None else (HOUR, f" The meter of '{hourly}' logs only once an hour.")


def _stretches(events: pd.DataFrame, requests: list[Request], groups: Mapping[str, str]) -> dict[str, list[Stretch]]:
    """An event that names no request serves those that it overlaps, unless it is a tariff's or went the other way."""
    found, by_name = defaultdict(list), {request.request: request for request in requests}
    starts, ends = (nanoseconds([getattr(each, edge) for each in requests]) for edge in ("start", "end"))
    table = events.reindex(columns=["site", "start", "end", "tariff", "action", "request"], fill_value="")
    for site, start, end, tariff, action, name in table.itertuples(index=False):
        served = [by_name[name]] if name in by_name else []
        if not name and not tariff:
            overlapping = (requests[each] for each in np.flatnonzero((starts < end.value) & (ends > start.value)))
            served = [each for each in overlapping if action in ("", BATTERY, action_for(each))]
            served = [each for each in served if each.is_for(groups.get(site))]
        asked = action or (action_for(served[0]) if served else "")
        guessed = "" if tariff or end - start > LONGEST_EVENT else OFF
        found[site].append(Stretch(start, end, asked or guessed, tuple(each.request for each in served), bool(asked)))
    return dict(found)


@dataclass
class Book:
    """`requests` are in order of their starts. `given` is false if the input has no such table, even an empty one."""

    requests: list[Request]
    period: pd.Timedelta
    groups: dict[str, str]  # by site
    stretches: dict[str, list[Stretch]]  # by site
    given: bool = True
    unknown: tuple[str, ...] = ()  # requests that events name, and the table lacks
    named: frozenset[str] = frozenset()  # all that events name

    @classmethod
    def of(
        cls,
        extents: Mapping[str, Extent],
        requests: pd.DataFrame,
        events: pd.DataFrame,
        sites: pd.DataFrame,
        settings: DispatchSettings,
        timezone: str,
    ) -> Self:
        """From the clean tables. Raises for a request that is off the grid of periods, or for an unknown group."""
        found, (period, hint) = Request.all_in(requests), _period(extents, settings)
        check_groups(found, sites)
        check_periods(found, period, timezone, hint)
        groups = sites.set_index("site")["group"].dropna().to_dict() if "group" in sites else {}
        named = frozenset(events.get("request", ())) - {""}
        unknown = tuple(sorted(named - {request.request for request in found}))
        return cls(found, period, groups, _stretches(events, found, groups), len(requests.columns) > 0, unknown, named)

    def periods(self, request: Request) -> pd.DatetimeIndex:
        return utc_grid(request.start, request.end, self.period)

    def called(self) -> dict[str, list[str]]:
        """By request, the homes that had an event for it."""
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for site, stretches in self.stretches.items():
            for name in (name for stretch in stretches for name in stretch.requests):
                found[name][site] = None
        return {name: list(sites) for name, sites in found.items()}

    def requests_of(self, site: str) -> list[Request]:
        """Those that are open to a home, or that it served."""
        served = {name for stretch in self.stretches.get(site, ()) for name in stretch.requests}
        return [each for each in self.requests if each.is_for(self.groups.get(site)) or each.request in served]
