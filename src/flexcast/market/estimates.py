"""`recommended`'s estimate of what each called home really delivered, on the meter that the buyer pays on."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexcast.baselines.panel import UPCOMING, Event, Panel, build_panels, readings_of
from flexcast.baselines.recommended import BaselineModel
from flexcast.baselines.study import fit_model, run_study
from flexcast.core.calendar import midnight, utc_grid
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.parallel import Mapped, map_sites
from flexcast.core.tables import stack
from flexcast.home.ahead import require_aligned
from flexcast.home.meter import meter_kw
from flexcast.market.prospects import Inputs
from flexcast.market.rules import in_periods


class Estimates(NamedTuple):
    """Tables of `baselining`, each of which may be empty: kW by period, kWh by home, and kWh by window."""

    baselines: pd.DataFrame
    delivered: pd.DataFrame
    totals: pd.DataFrame


def _meter_table(_: str, home: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    zone, period = inputs.run.timezone, inputs.book.period
    require_aligned(home, zone)
    index = utc_grid(midnight(home.index[0], zone), midnight(home.index[-1], zone, 1), period)
    outdoor_c = home.get("outdoor_c", pd.Series(np.nan, home.index)).resample(period, origin=index[0]).mean()
    return pd.DataFrame({"load_kw": in_periods(meter_kw(home), index), "outdoor_c": outdoor_c.reindex(index)}, index)


def _with_windows(panel: Panel, windows: pd.DataFrame, now: pd.Timestamp) -> Panel:
    """The requests' windows are estimated, and every event of the homes is hidden."""
    numbers, events = {site: number for number, site in enumerate(panel.sites)}, []
    for site, start, end in windows.itertuples(index=False):
        first, last = ((edge - panel.index[0]) // panel.step for edge in (start, end))
        if site in numbers and first >= 0 and end <= panel.end + panel.steps_ahead * panel.step:
            events.append(Event(numbers[site], first, last, note=UPCOMING if start >= now else ""))
    return panel.with_placebo(events)


def event_panels(homes: Mapping[str, pd.DataFrame], inputs: Inputs) -> dict[str, Panel]:
    """The fleet's meters at the market's period, if any home was called. The others serve as controls."""
    called = inputs.book.called()
    rows = [(site, each.start, each.end) for each in inputs.book.requests for site in called.get(each.request, ())]
    if not rows:
        return {}
    windows = pd.DataFrame(rows, columns=["site", "start", "end"])
    meters = map_sites(partial(_meter_table, inputs=inputs), homes, inputs.run, "settlement: meters", resumable=False)
    settings = inputs.rules.model_copy(update={"target": "load_kw"})
    every = stack([inputs.events[windows.columns], windows])
    panels, _ = build_panels(meters.results, every, settings, inputs.run)
    found = {name: _with_windows(panel, windows, inputs.now) for name, panel in panels.items()}
    return {name: panel for name, panel in found.items() if panel.events}


def estimate_delivery(panels: Mapping[str, Panel], models: Mapped[BaselineModel]) -> Estimates:
    """A panel with no saved model of its own gets one here. A home with too few ordinary days has no rows."""
    tables = []
    for name, panel in panels.items():
        saved = name in models.results and not models.provenance_of(name).refusal(name, readings_of(panel), shared=True)
        try:
            tables.append(run_study(panel, models.results[name] if saved else fit_model(panel)).tables)
        except NotEnoughDataError:
            continue
    return Estimates(*(stack([getattr(each, name) for each in tables]) for name in Estimates._fields))
