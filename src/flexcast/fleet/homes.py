"""One home's hourly capacity, day by day: its load forecaster's sample paths, cut to what comfort allows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, DayGrid, midnight
from flexcast.core.doubts import Doubt, Note
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.freshness import Ages
from flexcast.core.options import RunSettings
from flexcast.core.sites import UNSTATED, Site
from flexcast.core.tables import RECOMMENDED, read_until, require, require_step, take
from flexcast.fleet.capacity import Limits, limits_from
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.loads import Issued, LoadForecaster, issued_for
from flexcast.home.model import HomeModel
from flexcast.home.settings import Rolling
from flexcast.home.tomorrow import forecast_day, joint_scores, sample_paths, series_at
from flexcast.home.weather import lacking_weather, weather_until
from flexcast.home.windows import Series, Windows, answerable
from flexcast.learning.scaling import mean_known

_PATHS = 24
_USUAL_ROOM_DAYS = 7
_LEAST_KW = 0.01
_HALF_LIFE_DAYS, _LEANING_DAYS = 10, 5
_CORRECTIONS = (0.5, 1.5)
_LEAST_SD_SHARE = 0.05


class Period(NamedTuple):
    """Local midnights: forecasts run from `first`, are scored from `scored`, and end with `tomorrow`."""

    first: pd.Timestamp
    scored: pd.Timestamp
    tomorrow: pd.Timestamp
    now: pd.Timestamp
    hours: pd.DatetimeIndex


class Hourly(NamedTuple):
    """kWh in each of the period's hours; missing where there is no forecast, or no reading."""

    mean: np.ndarray
    sd: np.ndarray
    actual: np.ndarray


@dataclass
class HomeOutlook:
    """By direction. `live` is `tested` with tomorrow added, which may have handicaps: old readings, or no weather."""

    tested: dict[str, Hourly]
    live: dict[str, Hourly]
    limits: Limits
    notes: list[str] = field(default_factory=list)
    ages: dict[str, Any] = field(default_factory=dict)  # columns of its answer
    paths_kw: np.ndarray | None = None  # of its load: paths x tomorrow's hours
    phases: int = 1

    def is_offered(self, period: Period) -> bool:
        return bool(np.isfinite(Hourly(*self.live["down"]).mean[period.hours >= period.tomorrow]).any())


def _up_to_tomorrow(forecaster: LoadForecaster, series: Series, period: Period, ages: Ages) -> tuple[Issued, list[str]]:
    """The forecaster's record in the period, with today and tomorrow added, and any doubts about tomorrow."""
    target, zone = forecaster.target, series.timezone
    forecaster = forecaster.caught_up(series, period.now)
    today = series.origins("day_ahead", midnight(period.now, zone), period.tomorrow)
    today_windows = answerable(Windows(series, target, "day_ahead", today))
    record = forecaster.issue(today_windows).record if len(today_windows.origins) else forecaster.record
    if ages.stale:
        return record, [Note(Doubt.OLD_READINGS, f"is left out of tomorrow: {ages.readings_note}")]
    try:
        windows, forecast = forecast_day(forecaster, series, target, period.tomorrow)
    except NotEnoughDataError as error:
        return record, [error.reason]
    candidates = np.repeat(forecast[None, None], record.candidates.shape[1], axis=1)
    lacking = lacking_weather(series, period.tomorrow)
    notes = [ages.readings_note, lacking.note if lacking.share_for(target) else ""]
    return record.then(issued_for(windows, candidates, forecast[None])), list(filter(None, notes))


def _hourly_paths(record: Issued, forecaster: LoadForecaster, series: Series, period: Period, seed: int) -> np.ndarray:
    """paths x the period's hours, in kW. Only days that follow a day with readings are forecast."""
    record = record.only(record.origins >= period.first)
    last_day = series.index.get_indexer(record.origins)[:, None] - 1 - np.arange(series.days.per_day)
    heard = np.isfinite(take(series.measured[forecaster.target], last_day)).any(axis=1)
    record = record.only(heard | (record.origins == period.tomorrow))
    paths_kw = np.full((_PATHS, len(period.hours)), np.nan)
    if not len(record):
        return paths_kw

    def hourly(kw: np.ndarray) -> np.ndarray:
        return kw.reshape(*kw.shape[:-1], -1, series.per_hour).mean(axis=-1)

    scores = joint_scores([forecaster.past_scores(period.scored)], record.actual.shape[1], _PATHS, seed)
    drawn_kw = hourly(sample_paths(record.forecast, scores, max(forecaster.floor, 0)))
    # Five quantiles do not fix the mean of a skewed load, so the paths are scaled to it.
    mean_kw = np.maximum(hourly(record.forecast[..., 0]), 0)
    drawn_kw = (drawn_kw + _LEAST_KW) * mean_kw / (drawn_kw.mean(axis=0) + _LEAST_KW)
    day, hour = np.nonzero(record.inside[:, :: series.per_hour])
    places = period.hours.get_indexer(record.origins[day] + pd.to_timedelta(hour, "h"))
    paths_kw[:, places[places >= 0]] = drawn_kw[:, day, hour][:, places >= 0]
    return paths_kw


def _hourly_readings(series: Series, target: str, period: Period) -> pd.DataFrame:
    """Over the period's hours and the week before. An hour's load counts only if all of it was metered."""
    hours = (
        series.table.reindex(columns=[target, "indoor_c", "outdoor_c"])
        .astype(float)
        .resample(HOUR, origin=period.first)
    )
    table = hours.mean().assign(**{target: hours[target].mean().where(hours[target].count() == series.per_hour)})
    return table.reindex(pd.date_range(period.first - _USUAL_ROOM_DAYS * DAY, period.hours[-1], freq=HOUR, unit="ns"))


def _corrected(hourly: Hourly, period: Period, timezone: str) -> Hourly:
    """Scaled by how the home's own earlier days turned out, at that hour and over the whole day.

    Cutting to comfort depends on the shape of a load's distribution, which five quantiles give only roughly.
    """
    days = DayGrid(period.hours, timezone)
    scored = np.isfinite(hourly.mean + hourly.actual)
    age = np.arange(len(days.dates))[:, None] - np.arange(len(days.dates))
    fading = np.where(age > 0, 0.5 ** (age / _HALF_LIFE_DAYS), 0)

    def ratio(found: np.ndarray, forecast: np.ndarray) -> np.ndarray:
        """Of the fading sums over the earlier days. Each hour leans towards the whole day, and that towards one."""
        top, bottom = (
            fading @ np.nan_to_num(take(np.where(scored, each, 0), days.position)) for each in (found, forecast)
        )
        typical = bottom.mean(axis=1, keepdims=True) / fading.sum(axis=1, keepdims=True).clip(1) + 1e-6
        whole_day = (top.mean(axis=1, keepdims=True) + typical) / (bottom.mean(axis=1, keepdims=True) + typical)
        by_hour = (top + _LEANING_DAYS * typical * whole_day) / (bottom + _LEANING_DAYS * typical)
        return by_hour[days.day, days.slot]

    mean = hourly.mean * ratio(hourly.actual, hourly.mean).clip(*_CORRECTIONS)
    variance = hourly.sd**2 + (_LEAST_SD_SHARE * mean) ** 2
    return Hourly(mean, np.sqrt(variance * ratio((hourly.actual - mean) ** 2, variance)), hourly.actual)


def outlook_of(
    home: pd.DataFrame,
    period: Period,
    settings: PortfolioSettings,
    run: RunSettings,
    events: pd.DataFrame | None = None,
    site: Site = UNSTATED,
    known: HomeModel | None = None,
    rolling: Rolling | None = None,
    seed: int = 0,
) -> HomeOutlook:
    """What `known` lacks of the home's model is fitted here. Today's limits are applied to the past days too."""
    target = settings.target
    require(home, [target])
    known = (known or HomeModel()).with_physics(home, events, run.timezone, meter=target)
    forecaster = known.with_loads(home, [target], rolling or settings.rolling, run, seed, events).load(target)
    require_step(home, forecaster.step)
    limits = limits_from(known.physics.get(target) or known.no_physics[target], settings, site)
    series = series_at(home, period.now, min(period.first, forecaster.trained_until), run)
    ages = Ages(period.now, read_until(home, [target]), forecaster.trained_until, run)
    record, notes = _up_to_tomorrow(forecaster, series, period, ages)
    notes += [ages.model_note] if ages.model_note and not ages.stale else []
    paths_kw = _hourly_paths(record, forecaster, series, period, seed)

    readings = _hourly_readings(series, target, period)
    usual_room_c = mean_known(
        np.stack([readings["indoor_c"].shift(24 * day) for day in range(1, _USUAL_ROOM_DAYS + 1)])
    )
    measured = limits.conditions(readings[target], readings).after(-len(period.hours))
    # The first row is what was measured, and the others are the paths.
    power_kw = np.vstack([readings[target].to_numpy()[-len(period.hours) :], paths_kw])
    room_c = np.vstack([measured.room_c, np.tile(usual_room_c[-len(period.hours) :], (_PATHS, 1))])
    live = {
        direction: _corrected(Hourly(kwh[1:].mean(axis=0), kwh[1:].std(axis=0), kwh[0]), period, run.timezone)
        for direction, kwh in limits.kwh(power_kw, measured._replace(room_c=room_c)).items()
    }
    past = period.hours < period.tomorrow
    tested = {direction: Hourly(*np.where(past, each, np.nan)) for direction, each in live.items()}
    columns = ages.columns | {"weather_until": weather_until(series)}
    return HomeOutlook(tested, live, limits, notes, columns, paths_kw[:, ~past], site.phases or 1)


def load_bands(homes: Mapping[str, HomeOutlook], period: Period) -> pd.DataFrame:
    """Each offered home's load in each of tomorrow's hours, in kW: the mean, and the 90% band of its paths."""
    hours = period.hours[period.hours >= period.tomorrow]
    paths_kw = {
        site: own.paths_kw for site, own in homes.items() if own.paths_kw is not None and own.is_offered(period)
    }
    if not paths_kw:
        return pd.DataFrame()
    every_kw = np.concatenate(list(paths_kw.values()), axis=1)
    low_kw, high_kw = np.quantile(every_kw, [0.05, 0.95], axis=0, method="hazen")
    table = pd.MultiIndex.from_product([paths_kw, hours], names=["site", "timestamp"]).to_frame(index=False)
    return table.assign(method=RECOMMENDED, mean=every_kw.mean(axis=0), q05=low_kw, q95=high_kw)
