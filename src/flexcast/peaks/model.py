"""Season by season from earlier data alone, and tomorrow's signal."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from flexcast.core.calendar import DAY, HOUR, next_day, step_of, to_utc, wall_clock
from flexcast.core.doubts import Doubt, Note, noted
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.freshness import Ages
from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites
from flexcast.core.tables import LEVELS, RECOMMENDED, forecast_columns, has, read_until, stack
from flexcast.learning.artefact import storable
from flexcast.peaks import calls
from flexcast.peaks.days import daily_table, window_hours
from flexcast.peaks.demand import Days, calibrate, forecast_season, inputs_of
from flexcast.peaks.paper_filter import ema_of
from flexcast.peaks.recommended import LEAD_IN_DAYS, Climate, Season
from flexcast.peaks.settings import FILTERS, LstmSettings, TriadSettings

if TYPE_CHECKING:
    from flexcast.peaks.paper_lstm import DemandLstm

_BUDGET_SEASONS = 5
_LEAST_HISTORY, _MOST_AGE_DAYS = 14 * DAY, 45
_OUT = Note(Doubt.OUT_OF_SEASON, "out of season")
_NO_FORECAST = Note(Doubt.NO_FORECAST, "no day-ahead forecast: the chance rests on the recent peaks alone")
_NO_SEASON = Note(Doubt.SHORT_HISTORY, "no earlier season to learn from: its course is assumed")
log = logging.getLogger(__name__)


@dataclass
class GridData:
    """The clean input tables. Any but `grid` may be empty."""

    grid: pd.DataFrame
    daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    official: pd.DataFrame = field(default_factory=pd.DataFrame)
    tariffs: pd.DataFrame = field(default_factory=pd.DataFrame)


@storable("triad")
@dataclass
class PeakModel:
    """The LSTM, and the peaks that it forecast out of sample, which the EMA filters run on.

    The chance needs nothing stored: it is fitted to the input in milliseconds, so it cannot go stale.
    """

    trained_until: pd.Timestamp
    lstm: "DemandLstm | None"
    inputs: list[str]
    lstm_dates: np.ndarray  # Unix days
    lstm_peaks: np.ndarray

    def peaks(self, grid: pd.DataFrame, timezone: str) -> pd.Series:
        stored = pd.Series(self.lstm_peaks, pd.to_datetime(self.lstm_dates, unit="D"))
        recent = grid.loc[self.trained_until - DAY :]
        if self.lstm is None or len(recent) < 2 or not len((days := Days.of(recent, self.inputs, timezone)).dates):
            return stored
        return stored.combine_first(pd.Series(self.lstm.predict(days.forecasts).max(axis=1), days.dates))


@dataclass
class Backtest:
    model: PeakModel
    signals: pd.DataFrame
    demand: pd.DataFrame
    peaks: pd.DataFrame
    calibration: pd.DataFrame


@dataclass
class _Signals:
    data: GridData
    table: pd.DataFrame
    lstm_peaks: pd.Series
    settings: TriadSettings
    run: RunSettings

    def __post_init__(self) -> None:
        self.rule, table = self.settings.charged, self.table
        self.tomorrow = table.index[-1]
        peaks = self.lstm_peaks.reindex(table.index)
        if has(table, "peak_forecast_mw"):  # the operator's own peak is on the scale of demand already
            peaks = peaks.fillna(table["peak_forecast_mw"])
        else:
            peaks = peaks.fillna(np.exp(table["forecast_log"]))
        self.filtered = peaks[table["candidate"] & self.rule.in_season(pd.DatetimeIndex(table.index))]
        runs = self.filtered.index.map(self.rule.season_of) * self.settings.ema_restarts
        self.ema = self.filtered.groupby(runs).transform(ema_of, self.settings.ema_days)
        self._chances: dict[pd.Timestamp, float] = {}

    def chances(self, season: int, dates: pd.DatetimeIndex) -> np.ndarray:
        if wanted := [date for date in dates if date not in self._chances]:
            span = self.rule.dates(season, LEAD_IN_DAYS)
            able = self.rule.candidates(span, self.run.timezone, self.run.holidays)
            climate = Climate.before(season, self.table, self.rule)
            days = Season(
                self.table.reindex(span).assign(candidate=able), climate, self.rule, self.settings.settlement_lag_days
            )
            for date in wanted:
                rng = np.random.default_rng([self.run.seed, date.toordinal()])
                self._chances[date] = days.chance(date, self.settings.paths, rng)
        return np.array([self._chances[date] for date in dates])

    def truth(self, season: int) -> tuple[pd.Series, str]:
        """The official list; failing that, the rule on each finished period that has nearly all its peaks."""
        dates = self.rule.dates(season)
        periods, over = self.rule.periods(dates), pd.Series(dates < self.tomorrow, dates)
        if len(self.data.official) and (listed := pd.Series(dates.isin(self.data.official["date"]), dates)).any():
            return listed.astype(float).where(listed.groupby(periods).transform("any") & over), "official"
        for column, source in (("settled_peak_mw", "settled demand"), ("peak_mw", "operational demand")):
            peaks = self.table[column].reindex(dates)
            whole = peaks.notna().groupby(periods).transform("mean").ge(0.9) & over.groupby(periods).transform("all")
            if whole.any():
                return pd.Series(self.rule.pick(peaks.to_numpy(), dates), dates, dtype=float).where(whole), source
        return pd.Series(np.nan, dates), ""

    def _windows(self, dates: pd.DatetimeIndex) -> pd.DataFrame:
        step = step_of(self.data.grid) / HOUR
        able = self.table["candidate"].reindex(dates, fill_value=False) & self.rule.in_season(dates)
        hours = np.array([window_hours(self.table, d, step) if able[d] else (np.nan, np.nan) for d in dates])
        ends = {
            name: pd.to_datetime(
                [to_utc(d + h * HOUR, self.run.timezone) if h == h else None for d, h in zip(dates, at, strict=True)],
                utc=True,
            ).as_unit("ns")
            for name, at in zip(("window_start", "window_end"), hours.T, strict=True)
        }
        peak = self.table["peak_hour"].reindex(dates)
        inside = ((hours[:, 0] <= peak) & (peak < hours[:, 1])).astype(float).where(peak.notna())
        return pd.DataFrame(ends, dates).assign(in_window=inside)

    def _calls(self, season: int, dates: pd.DatetimeIndex, value: float) -> np.ndarray:
        if self.settings.budget is None:
            return calls.decide(self.chances(season, dates), [], value, self.settings)
        years = [y for y in range(season - _BUDGET_SEASONS, season) if self.rule.start(y) >= self.table.index[0]]
        earlier, so_far = [self.chances(y, self.rule.dates(y)) for y in years], self.rule.dates(season)
        so_far = so_far[so_far <= dates[-1]]
        decided = pd.Series(calls.decide(self.chances(season, so_far), earlier, value, self.settings), so_far)
        return decided[dates].to_numpy()

    def rows(self, season: int, dates: pd.DatetimeIndex) -> pd.DataFrame:
        """For dates of one season; or for one date after it, which gets no call."""
        days, inside = self.table.reindex(dates), self.rule.in_season(dates).all()
        value, (actual, source) = calls.value_of_hit(season, self.data.tariffs, self.settings), self.truth(season)
        unforecast = days["candidate"].eq(True) & days["forecast_log"].isna()
        unlearned = _NO_SEASON if inside and not Climate.before(season, self.table, self.rule).seasons else ""
        notes = [noted(_NO_FORECAST if each else "", unlearned) if inside else noted(_OUT) for each in unforecast]
        shared = self._windows(dates).assign(actual=actual, peak_mw=days["peak_mw"], truth=source, hit_value=value)
        shared = shared.assign(season=self.rule.label(season) if inside else "")
        ours: dict[str, Any] = {"probability": 0.0, "signal": False}
        if inside:
            ours = {"probability": self.chances(season, dates), "signal": self._calls(season, dates, value)}
        tables = [
            shared.assign(method=RECOMMENDED, **ours, peak_forecast_mw=np.exp(days["forecast_log"])).join(
                pd.DataFrame(notes, dates)
            )
        ]
        for name, bar in zip(FILTERS, (self.settings.soft_margin, self.settings.hard_margin), strict=True):
            if name in self.settings.methods:
                margin = (self.filtered / self.ema - 1).reindex(dates)
                line = {"peak_forecast_mw": self.filtered, "filter_mw": self.ema * (1 + bar), "margin": margin}
                tables.append(shared.assign(method=name, signal=margin > bar, **line, **noted()))
        first = ["date", "method", "probability", "signal", "window_start", "window_end", "season", "actual"]
        table = stack([each.rename_axis("date").reset_index() for each in tables])
        return table.reindex(columns=list(dict.fromkeys([*first, *table.columns, "filter_mw", "margin"])))


def _scored_dates(table: pd.DataFrame, settings: TriadSettings, run: RunSettings) -> dict[int, pd.DatetimeIndex]:
    """By season. Without `backtest_start`, the last seasons; those with forecasts, if any has them."""
    rule, first, last = settings.charged, table.index[0] + _LEAST_HISTORY, table.index[-1] - DAY
    if run.scored_from is not None:
        first = max(first, run.scored_from.tz_convert(run.timezone).tz_localize(None).normalize())
    seasons = {year: rule.dates(year) for year in range(rule.season_of(first), rule.season_of(last) + 1)}
    seasons = {year: kept for year, dates in seasons.items() if len(kept := dates[(dates >= first) & (dates <= last)])}
    if run.scored_from is not None:
        return seasons
    fed = {year: dates for year, dates in seasons.items() if table["operator_mw"][dates].notna().any()}
    return dict(list((fed or seasons).items())[-settings.backtest_seasons :])


def _peak_forecasts(table: pd.DataFrame) -> pd.DataFrame:
    days = table.dropna(subset="forecast_log")
    bands = np.exp(days["forecast_log"].to_numpy()[:, None] + days["forecast_sd"].to_numpy()[:, None] * ndtri(LEVELS))
    rows = pd.DataFrame({"date": days.index, "actual": days["peak_mw"].to_numpy()})
    ours = rows.assign(method=RECOMMENDED, **forecast_columns(np.exp(days["forecast_log"].to_numpy()), bands))
    return stack([ours, rows.assign(method="operator", mean=days["operator_mw"].to_numpy())])


def _forecast_demand(
    grid: pd.DataFrame, seasons: Iterable[pd.DatetimeIndex], settings: TriadSettings, run: RunSettings
) -> "tuple[list[pd.DataFrame], pd.DataFrame, DemandLstm | None, list[str]]":
    """Each season's forecasts, the designs tried, and the last LSTM with its inputs. Seasons are run side by side."""
    cases, calibration, lstm = {}, pd.DataFrame(), settings.lstm
    for dates in seasons if "lstm" in settings.methods else ():
        if columns := inputs_of(grid, dates):
            days = Days.of(grid, columns, run.timezone)
            if calibration.empty:
                lstm, calibration = calibrate(days, dates[0], settings.lstm, settings.charged, run.seed)
            cases[f"{dates[0]:%Y-%m-%d}"] = days, dates, lstm

    def forecast(_: str, case: tuple[Days, pd.DatetimeIndex, LstmSettings]) -> Any:
        days, dates, lstm = case
        return forecast_season(grid, days, dates, settings, lstm, run.seed)

    mapped = map_sites(forecast, cases, run, "triad: seasons", resumable=False)
    for first_day, reason in mapped.failures.items():
        log.warning("triad: the season from %s has no forecast of demand: %s", first_day, reason)
    found = mapped.results
    fitted = [(network, cases[name][0].columns) for name, (_, network) in found.items() if network]
    network, inputs = fitted[-1] if fitted else (None, [])
    return [rows for rows, _ in found.values()], calibration, network, inputs


def backtest(data: GridData, settings: TriadSettings, run: RunSettings) -> Backtest:
    table = daily_table(data.grid, data.daily, settings.charged, run)
    seasons = _scored_dates(table, settings, run)
    demand, calibration, network, inputs = _forecast_demand(data.grid, seasons.values(), settings, run)
    forecasts, peaks = stack(demand), pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    if len(forecasts):
        own = forecasts[forecasts["method"] == "lstm"]
        peaks = own["mean"].groupby(wall_clock(pd.DatetimeIndex(own["timestamp"]), run.timezone).normalize()).max()
    unix_days = np.asarray((peaks.index - pd.Timestamp(0)).days, dtype=np.int64)
    model = PeakModel(to_utc(table.index[-1], run.timezone), network, inputs, unix_days, peaks.to_numpy())
    maker = _Signals(data, table, peaks, settings, run)
    signals = stack([maker.rows(season, dates) for season, dates in seasons.items()])
    scored = table[table.index.isin(signals["date"])] if len(signals) else table.iloc[:0]
    return Backtest(model, signals, forecasts, _peak_forecasts(scored), calibration)


def signal_tomorrow(model: PeakModel, data: GridData, settings: TriadSettings, run: RunSettings) -> pd.DataFrame:
    table = daily_table(data.grid, data.daily, settings.charged, run)
    last = table["peak_mw"].last_valid_index()
    if (age := (table.index[-1] - last).days) > _MOST_AGE_DAYS:
        ends = f"the grid's demand ends {age} days before tomorrow. Run flexcast fetch, or set as_of"
        raise NotEnoughDataError(Note(Doubt.OLD_READINGS, ends))
    maker = _Signals(data, table, model.peaks(data.grid, run.timezone), settings, run)
    rows = maker.rows(settings.charged.season_of(maker.tomorrow), pd.DatetimeIndex([maker.tomorrow]))
    measured_until = read_until(data.grid, ["demand_mw"])
    now = run.now or measured_until
    # The model counts as trained to the start of its tomorrow, which may be later than its last reading.
    trained_until = (
        min(model.trained_until, now) if model.trained_until <= next_day(now, run.timezone) else model.trained_until
    )
    return Ages(now, measured_until, trained_until, run).on(rows)
