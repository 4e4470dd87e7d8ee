"""Nodes of `system_value`."""

import pandas as pd

from flexcast.core.errors import NotEnoughDataError
from flexcast.core.options import RunSettings
from flexcast.system.settings import SystemSettings
from flexcast.system.value import shiftable_heat, value_flexibility
from flexcast.system.year import year_of

_ONE_WORKER = RunSettings(workers=1)


def value_preheating(
    grid: pd.DataFrame,
    daily: pd.DataFrame,
    delivered: pd.DataFrame,
    totals: pd.DataFrame,
    settings: SystemSettings,
    run: RunSettings = _ONE_WORKER,
) -> tuple[pd.DataFrame, list[str]]:
    """The cases, and the notes on them or the reason why there are none."""
    try:
        year, (shiftable, note) = year_of(grid, daily, settings), shiftable_heat(delivered, totals, settings)
        notes = [text for text in (note, year.note) if text]
        return value_flexibility(year, shiftable, settings, run.workers).assign(note="; ".join(notes)), notes
    except NotEnoughDataError as error:
        return pd.DataFrame(), [str(error)]
