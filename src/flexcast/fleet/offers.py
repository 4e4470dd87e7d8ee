"""The fleet's offers: the homes' forecasts summed, less a margin for errors that they make together."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from flexcast.core.calendar import DAY, HOUR, midnight, next_day, utc_grid, wall_clock
from flexcast.core.doubts import Doubt, Note, doubt_of, noted, remark
from flexcast.core.freshness import lag_shares, newest
from flexcast.core.options import RunSettings
from flexcast.core.tables import RECOMMENDED, stack
from flexcast.fleet.homes import HomeOutlook, Hourly, Period
from flexcast.fleet.settings import WARM_UP_DAYS, PortfolioSettings
from flexcast.learning.backtest import scored_period_start
from flexcast.learning.calibration import error_quantiles

DIRECTIONS = ("down", "up")
_MIN_DAYS = 4  # of errors seen, before anything is firm
_UNMETERED_SHARE = 0.05  # an hour is scored if the homes with no reading were to give less than this
_HALF_LIFE_DAYS = 21
_SKIPPED_DAYS = 2  # a forecaster's first days have no calibration
_STEERING_HOURS = 24 * 10  # each excess miss moves the margin's level by one in this many
_LOWEST_LEVEL = 0.25  # as a share of the stated risk
_FREE_ERRORS_PER_DAY = 2  # the hours of a day err together, so it says less about the tail than 24 errors would
_SHARED_DOUBTS = {
    Doubt.NO_FORECAST: "lack a weather forecast for all of tomorrow, so the margin is wider and less is firm",
    Doubt.OLD_READINGS: "have readings that are some hours old, so less is firm",
    Doubt.STALE_MODEL: "have a stale model",
}
_TOO_EARLY = Note(Doubt.SHORT_HISTORY, f"nothing is firm until {_MIN_DAYS} days of errors have been seen")


def period_of(
    spans: Mapping[str, tuple[pd.Timestamp, pd.Timestamp]], settings: PortfolioSettings, run: RunSettings
) -> Period:
    """From each home's first and last reading. Without `as_of`, "now" is the newest reading."""
    firsts, ends = (sorted(stamps) for stamps in zip(*spans.values(), strict=True))
    now, zone = run.now or newest(ends), run.timezone
    scored = scored_period_start(firsts[0], now, run, settings.backtest_days, _MIN_DAYS)
    first, tomorrow = max(midnight(scored, zone, -WARM_UP_DAYS), midnight(firsts[0], zone, 1)), next_day(now, zone)
    return Period(first, scored, tomorrow, now, utc_grid(first, midnight(tomorrow, zone, 1), HOUR))


class _Sums:
    """Running sums over homes, so that no more than one home is held at a time."""

    def __init__(self, hours: pd.DatetimeIndex) -> None:
        self.hours = hours
        self._sums: dict[str, np.ndarray] = {}
        self.add(Hourly(*np.full((len(Hourly._fields), len(hours)), np.nan)), checked=True)

    def add(self, home: Hourly, checked: bool, doubted_share: float = 0.0) -> None:
        scored = np.isfinite(home.mean + home.actual)
        parts = {
            "expected_kwh": home.mean,
            "variance": home.sd**2,
            "sd_sum": home.sd,
            "metered": np.where(scored, home.actual, 0),
            "expected_metered": np.where(scored, home.mean, 0),
            "unchecked_kwh": home.mean * (not checked),
            "doubted_kwh": home.mean * doubted_share,
            "homes": np.isfinite(home.mean) * 1.0,
        }
        self._sums = {name: self._sums.get(name, 0) + np.nan_to_num(values) for name, values in parts.items()}

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._sums, self.hours)
        lacking = table["expected_kwh"] - table["expected_metered"]
        whole = (lacking <= _UNMETERED_SHARE * table["expected_kwh"]) & (table["expected_metered"] > 0)
        table["actual"] = (table["metered"] * table["expected_kwh"] / table["expected_metered"]).where(whole)
        return table.assign(expected_kwh=table["expected_kwh"].where(table["homes"] > 0)).astype({"homes": int})


def _firm(sums: pd.DataFrame, reliability: float, timezone: str, lag: int) -> pd.DataFrame:
    """Day by day, from the errors of the days that ended `lag` or more days earlier.

    Every pair of homes is given one correlation, fitted to the fleet's errors. The margin is a quantile of
    those errors. Its level tightens after too many shortfalls, and is never laxer than `reliability`.
    """
    day = pd.factorize(wall_clock(pd.DatetimeIndex(sums.index), timezone).normalize())[0]
    expected = sums["expected_kwh"].to_numpy()
    alone, together = (
        sums["variance"].to_numpy(),
        sums["sd_sum"].to_numpy() ** 2,
    )  # the variance at correlations 0 and 1
    error, risk = sums["actual"].to_numpy() - expected, 1 - reliability
    firm, correlation = np.zeros(len(day)), np.full(len(day), np.nan)
    for today in range(day[-1] + 1):
        past, now = (day <= today - lag) & (day >= _SKIPPED_DAYS) & np.isfinite(error), day == today
        if (days := past.sum() / 24) < _MIN_DAYS:
            continue
        weights = 0.5 ** ((today - day[past]) / _HALF_LIFE_DAYS)
        shared = weights @ (error**2 - alone)[past] / (weights @ (together - alone)[past] + 1e-9)
        correlation[now] = shared = np.clip(shared, 0, 1)
        scale = np.sqrt((1 - shared) * alone + shared * together) + 1e-9
        offered = np.isfinite(correlation[past])
        missed = (expected + error)[past] < firm[past]
        excess = (weights * offered) @ (missed - risk) / _STEERING_HOURS
        level = np.clip(risk - excess, _LOWEST_LEVEL * risk, risk)
        doubt = stdtrit(_FREE_ERRORS_PER_DAY * days, 0.95) / ndtri(0.95)
        (margin,) = error_quantiles((error / scale)[past], np.array([level]), weights)
        firm[now] = np.clip(expected[now] + doubt * margin * scale[now], 0, expected[now])
    return pd.DataFrame({"firm_kwh": np.nan_to_num(firm), "correlation": correlation}, sums.index)


def _offers(sums: _Sums, direction: str, reliability: float, timezone: str, lag: int) -> pd.DataFrame:
    table = sums.table()
    table = table.join(_firm(table, reliability, timezone, lag))
    table["firm_kwh"] = (table["firm_kwh"] - table["doubted_kwh"]).clip(lower=0)
    empty = Note(Doubt.OLD_READINGS, "no home has recent readings" + " and a known comfort limit" * (direction == "up"))
    notes = (
        noted(empty if not row.homes else _TOO_EARLY if np.isnan(row.correlation) else "") for row in table.itertuples()
    )
    table = table.join(pd.DataFrame(notes, table.index))
    naive = (
        (table["expected_kwh"] - table["doubted_kwh"] - ndtri(reliability) * np.sqrt(table["variance"]))
        .clip(lower=0)
        .fillna(0)
    )
    rows = [table.assign(method=RECOMMENDED), table.assign(method="independent", firm_kwh=naive, correlation=0.0)]
    columns = [
        "method",
        "expected_kwh",
        "firm_kwh",
        "actual",
        "homes",
        "unchecked_kwh",
        "correlation",
        "note",
        "doubts",
    ]
    return stack([each.assign(direction=direction)[["direction", *columns]].reset_index() for each in rows])


@dataclass
class Portfolio:
    offers: pd.DataFrame
    backtest: pd.DataFrame
    ranking: pd.DataFrame


def _standing(site: str, home: HomeOutlook, scored: np.ndarray, offered: bool) -> dict[str, Any]:
    """A home's turn-down over the scored hours, in kWh a day."""
    down = np.array(home.tested["down"])[:, scored]
    mean, sd, actual = down[:, np.isfinite(down).all(axis=0)]
    return {
        "site": site,
        "sd": 24 * sd.mean() if len(sd) else np.nan,
        "expected_kwh": 24 * actual.mean() if len(actual) else np.nan,
        "predictability": 1 - np.abs(actual - mean).sum() / actual.sum() if actual.sum() else np.nan,
        "comfort_kwh": home.limits.comfort_kwh,
        "basis": home.limits.basis,
        "offered": offered,
        **home.ages,
        **noted(home.limits.note, *home.notes),
    }


def _ranking(rows: list[dict[str, Any]], backtest: pd.DataFrame, reliability: float) -> pd.DataFrame:
    """A home's firm energy is what it adds to a large fleet, where only its shared errors count."""
    table = pd.DataFrame(rows)
    shared = backtest.query("method == @RECOMMENDED and direction == 'down'")["correlation"].fillna(1).iloc[-1]
    firm = (table["expected_kwh"] - ndtri(reliability) * np.sqrt(shared) * table.pop("sd")).clip(lower=0)
    table = table.assign(firm_kwh=firm.where(table["offered"], 0), method=RECOMMENDED).replace(np.inf, np.nan)
    table = table.sort_values(["firm_kwh", "predictability"], ascending=False, ignore_index=True)
    return table.assign(rank=table.index + 1)[
        ["rank", "site", "method", "firm_kwh", *table.columns.drop(["site", "method", "firm_kwh"])]
    ]


def _with_doubts(offers: pd.DataFrame, ranking: pd.DataFrame, doubts: Counter[Doubt | None]) -> pd.DataFrame:
    """The ages of the oldest home in the offers, and how many homes have each doubt. `ranking` names them."""
    offered = ranking[ranking["offered"]]
    oldest = {"readings_age_hours": "max", "model_age_days": "max", "weather_until": "min"}
    offers = offers.assign(**{name: offered[name].dropna().agg(how) for name, how in oldest.items() if name in offered})
    if left_out := len(ranking) - len(offered):
        offers = remark(offers, Note(Doubt.OLD_READINGS, f"homes left out for their old readings: {left_out}"))
    for doubt, text in _SHARED_DOUBTS.items():
        offers = remark(offers, Note(doubt, f"{doubts[doubt]} of {len(offered)} homes {text}") if doubts[doubt] else "")
    return offers


def make_offers(
    homes: Mapping[str, HomeOutlook], period: Period, settings: PortfolioSettings, run: RunSettings
) -> Portfolio:
    tested, live = ({direction: _Sums(period.hours) for direction in DIRECTIONS} for _ in range(2))
    scored, rows = (period.hours >= period.scored) & (period.hours < period.tomorrow), []
    doubts: Counter[Doubt | None] = Counter()
    age_hours = {site: home.ages.get("readings_age_hours", 0.0) for site, home in homes.items()}
    doubted_shares = lag_shares(pd.Series(age_hours, dtype=float), run)
    for site, home in homes.items():
        is_offered, is_checked = home.is_offered(period), not home.limits.note
        for direction, forecast in home.tested.items():
            tested[direction].add(Hourly(*forecast), is_checked)
        for direction, forecast in home.live.items() if is_offered else ():  # or its past errors would set the margin
            live[direction].add(Hourly(*forecast), is_checked, doubted_shares[site])
        rows.append(_standing(site, home, scored, is_offered))
        doubts.update({doubt_of(note) for note in home.notes} if is_offered else ())
    lag = 1 + -((period.now - period.tomorrow) // DAY)
    backtest = stack([_offers(sums, name, settings.reliability, run.timezone, 1) for name, sums in tested.items()])
    backtest = backtest[backtest["timestamp"].between(period.scored, period.tomorrow, "left")].reset_index(drop=True)
    offers = stack([_offers(sums, name, settings.reliability, run.timezone, lag) for name, sums in live.items()])
    offers = offers[offers["timestamp"] >= period.tomorrow].drop(columns="actual").reset_index(drop=True)
    ranking = _ranking(rows, backtest, settings.reliability)
    return Portfolio(_with_doubts(offers, ranking, doubts), backtest, ranking)


def with_peak_warnings(offers: pd.DataFrame, signals: pd.DataFrame) -> pd.DataFrame:
    """In the hours of `triad`'s windows, that day's chance of a charged peak and its signal."""
    if signals.empty or offers.empty:
        return offers
    days = signals[signals["method"] == RECOMMENDED].dropna(subset="window_start")
    chance, warned = pd.Series(np.nan, offers.index), pd.Series(False, offers.index)
    for row in days[days["window_end"] > offers["timestamp"].min()].itertuples():
        inside = (offers["timestamp"] < row.window_end) & (offers["timestamp"] + HOUR > row.window_start)
        chance[inside], warned[inside] = row.probability, row.signal
    return offers.assign(peak_probability=chance, peak_signal=warned)
