"""Dropping what a home's meters and sensors read while they were at fault, once its columns share a grid."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, step_of
from flexcast.core.tables import COLUMNS, UNSURE
from flexcast.readers.quality import Quality
from flexcast.readers.repeats import LEAST_HISTORY, Fault, find_frozen, find_placeholders, highest_before
from flexcast.readers.zeros import SEASONAL, UNEXPLAINED, find_dead, within_an_event

BACKLOG_TIMES = 1.5  # the usual reading after a dead meter wakes; the highest of four weeks after any other pause
_BACKLOG_SHARES = (0.3, 3.0)  # of what the home would usually have used in the pause
_USUAL_DAYS, _HIGHEST_DAYS = 7, 28
SPIKE_TIMES, SPIKE_ABOVE_KW = 5.0, 1.0  # of the highest reading up to the day before, if that was above this
_LEAST_NEIGHBOURS, _ENOUGH_NEIGHBOURS = 2, 100  # a larger fleet is sampled


def _mean_before(values: np.ndarray, steps: int) -> np.ndarray:
    """The mean of those that are known in the `steps` before each; or, where none is, the last such mean."""
    known, rows = ~np.isnan(values), np.arange(len(values))
    totals, counts = (np.append(0, each.cumsum()) for each in (np.where(known, values, 0), known))
    first = np.maximum(rows - steps, 0)
    read = counts[rows] - counts[first]
    means = (totals[rows] - totals[first]) / np.where(read, read, np.nan)
    return means[np.maximum.accumulate(np.where(read, rows, 0))]


def _beyond_any(kw: float, earlier_kw: np.ndarray) -> bool:
    known_kw = earlier_kw[~np.isnan(earlier_kw)]
    if not len(known_kw) or (BACKLOG_TIMES * known_kw >= kw).mean() > 0.01:  # as it nearly always is
        return False
    highest_kw = np.quantile(known_kw, 0.999)
    return bool(kw > BACKLOG_TIMES * highest_kw and highest_kw > SPIKE_ABOVE_KW)


def _find_surges(values: pd.Series, dropped: np.ndarray, events: pd.DataFrame | None) -> Iterator[Fault]:
    """A meter that catches up puts a pause's energy into one reading. `dropped` marks the faults found so far."""
    column, kw = str(values.name), values.to_numpy()
    settled = np.cumsum(~np.isnan(kw)) * step_of(values).value >= LEAST_HISTORY.value
    paused = dropped | ~(kw > 0)
    last_moving = np.maximum.accumulate(np.where(paused, -1, np.arange(len(kw))))
    pause = np.r_[0, (np.arange(len(kw)) - last_moving)[:-1]]  # the steps, just before each reading
    sound_kw, per_day = np.where(dropped, np.nan, kw), DAY // step_of(values)
    usual_kw = _mean_before(sound_kw, _USUAL_DAYS * per_day)
    backlog_kw = pause * usual_kw
    after_fault = np.r_[False, dropped[:-1]] & (kw > BACKLOG_TIMES * usual_kw)
    fits = (kw > _BACKLOG_SHARES[0] * backlog_kw) & (kw < _BACKLOG_SHARES[1] * (backlog_kw + usual_kw))
    falls_back = ~(np.r_[kw[1:], np.nan] > kw / BACKLOG_TIMES)  # a machine that starts goes on running
    high = falls_back & (kw > BACKLOG_TIMES * SPIKE_ABOVE_KW)
    for row in np.flatnonzero(settled & ~paused & (pause > 0) & fits & (after_fault | high)):
        if not after_fault[row] and not _beyond_any(kw[row], kw[max(0, row - _HIGHEST_DAYS * per_day) : row]):
            continue
        held_back = np.arange(row - pause[row], row + 1)
        reason = "catching up: one reading holds the energy of the pause before it"
        if not within_an_event(values.index[held_back], events):  # a rebound is real
            yield Fault(column, reason, held_back[~np.isnan(kw[held_back])])

    ever_kw = highest_before(sound_kw, per_day)
    spikes = np.flatnonzero(settled & (kw > SPIKE_TIMES * ever_kw) & (ever_kw > SPIKE_ABOVE_KW))
    yield Fault(column, f"spike: over {SPIKE_TIMES:g} times any earlier reading", spikes)


def _drop(table: pd.DataFrame, faults: list[Fault], quality: Quality) -> None:
    """One row of `quality` for each column and reason."""
    stamps: dict[tuple[str, str], list[np.ndarray]] = {}
    for column, reason, rows, unsure in (fault for fault in faults if len(fault.rows)):
        unsure_rows, rows = rows[:unsure], rows[table[column].notna().to_numpy()[rows]]
        stamps.setdefault((column, reason), []).append(rows)
        if reason == UNEXPLAINED:
            continue
        if len(unsure_rows):
            head = table[column].where(table.index.isin(table.index[unsure_rows]))
            table[UNSURE + column] = head.fillna(table.get(UNSURE + column, np.nan))
        table.loc[table.index[rows], column] = np.nan
    for (column, reason), found in stamps.items():
        quality.add(
            column, "warning" if reason == UNEXPLAINED else "dropped", reason, table.index[np.concatenate(found)]
        )


def drop_faulty(
    table: pd.DataFrame, quality: Quality, events: pd.DataFrame | None = None, weather: pd.DataFrame | None = None
) -> None:
    """In place. `events` are the home's own; the shared `weather` is a witness where the home has none."""
    _drop(table, list(find_placeholders(table)), quality)
    columns = [name for name in table if name in COLUMNS["homes"]]
    faults: list[Fault] = []
    for name in columns:
        faults += [*find_frozen(table[name]), *find_dead(table, name, events, weather=weather, quality=quality)]
    for name in (name for name in columns if COLUMNS["homes"][name].dimension == "home_power"):
        dropped = np.zeros(len(table), dtype=bool)
        for fault in (fault for fault in faults if fault.column == name and fault.reason != UNEXPLAINED):
            dropped[fault.rows] = True
        faults += _find_surges(table[name], dropped, events)
    _drop(table, faults, quality)


def fleet_means(homes: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Hour by hour, the mean of each seasonal column over the homes that have it, where there are enough."""
    total = count = pd.DataFrame()
    for site in list(homes)[:: len(homes) // _ENOUGH_NEIGHBOURS + 1]:
        hourly = homes[site].filter(SEASONAL).resample(HOUR).mean()
        total, count = total.add(hourly.fillna(0), fill_value=0), count.add(hourly.notna() * 1.0, fill_value=0)
    return (total / count).where(count > _LEAST_NEIGHBOURS)


def ask_neighbours(
    home: pd.DataFrame, quality: pd.DataFrame, neighbours: pd.DataFrame, events: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A clean home and its quality rows, with its unexplained zeros judged again beside `fleet_means`."""
    doubted = quality["reason"] == UNEXPLAINED
    home, again = home.copy(), Quality("homes", quality["site"].iloc[0])
    faults = [fault for name in quality.loc[doubted, "column"] for fault in find_dead(home, name, events, neighbours)]
    _drop(home, faults, again)
    lost = again.frame().query("action == 'dropped'").groupby("column")["count"].sum()
    counts = quality["count"] - quality["column"].map(lost).fillna(0).astype(int) * (quality["action"] == "kept")
    return home, pd.concat([quality.assign(count=counts)[~doubted], again.frame()], ignore_index=True)
