"""What one home could have turned down and up in each past hour, within comfort."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flexcast.core.doubts import Doubt, Note
from flexcast.core.sites import UNSTATED, Site
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.comfort import UNMEASURED_RISK_SHARE
from flexcast.home.model import HomeModel
from flexcast.home.physics import TICKS_PER_HOUR
from flexcast.home.prior import unmeasured_room_c
from flexcast.home.response import HomePhysics, Response

_COMFORT_RISK = 0.1  # that a home's pulse takes its room past the limit; heatflex's default
_SHARES = np.linspace(0, 1, TICKS_PER_HOUR + 1)


def peak_c_per_kw(response: Response, risk: float) -> np.ndarray:
    """The most that a pulse of 1 kW moves the room, in it or in the hour after, for pulses of `_SHARES` of an hour."""
    lift_c = np.tile(response.houses.lift_c_per_kw, (2 * TICKS_PER_HOUR, 1))
    step_c = response.houses.room_change(lift_c)
    ended_c = [np.pad(step_c, ((ticks, 0), (0, 0)))[: len(step_c)] for ticks in range(len(_SHARES))]
    return np.quantile((step_c - np.array(ended_c)).max(axis=1), 1 - risk, axis=1)


class Conditions(NamedTuple):
    """One value an hour; `room_c` may have a row for each row of power. Temperatures may be missing."""

    room_c: np.ndarray
    outdoor_c: np.ndarray
    direction: np.ndarray
    in_season: np.ndarray  # whether the pump was in use over the days before

    def after(self, first: int) -> "Conditions":
        return Conditions(*(values[first:] for values in self))


class Limits(NamedTuple):
    """`comfort_kwh`, spread over an hour, moves the room by the comfort band. `note` says why that is unchecked."""

    idle_kw: float
    full_kw: float
    comfort_kwh: float
    note: str
    physics: HomePhysics | None = None
    band_c: float = 1.0
    site: Site = UNSTATED

    @property
    def basis(self) -> str:
        return self.physics.responses[0].basis if self.physics else ""

    def _room_left_c(self, room_c: np.ndarray, sign: float, direction: float) -> np.ndarray:
        """How far the room may be warmed (`sign` +1) or cooled. An unmeasured one may be near its limit already."""
        limit_c = self.site.upper_c if sign > 0 else self.site.lower_c
        if limit_c is None:
            return np.full(room_c.shape, self.band_c)
        assumed_c = min(self.band_c, sign * (limit_c - unmeasured_room_c(direction)))
        return np.maximum(np.where(np.isnan(room_c), assumed_c, sign * (limit_c - room_c)), 0)

    def _in_response(
        self, response: Response, power_kw: np.ndarray, room_c: np.ndarray, outdoor_c: np.ndarray
    ) -> dict[str, np.ndarray]:
        peak = peak_c_per_kw(response, _COMFORT_RISK * (UNMEASURED_RISK_SHARE if self.note else 1))
        milder_c = response.direction * np.nan_to_num(outdoor_c - response.reference_c)
        cop_ratio = np.exp(np.median(response.houses.cop_per_c) * milder_c)

        def share_of_hour(extra_kw: np.ndarray, sign: float) -> np.ndarray:
            left_c = self._room_left_c(room_c, sign * response.direction, response.direction)
            return np.interp(left_c / (cop_ratio * np.maximum(extra_kw, 1e-9)), peak, _SHARES)

        agreed, limit = (self.site.agreed_off_minutes or 0) / 60, self.site.off_limit_minutes
        off_share = np.maximum(share_of_hour(response.for_rooms(power_kw), -1), agreed)
        down_kwh = np.maximum(power_kw - self.idle_kw, 0) * np.minimum(
            off_share, 1 if limit is None else min(1, limit / 60)
        )
        if self.note:
            return {"down": down_kwh}
        # The energy counts on a weak pump, and the comfort on a strong one.
        full_kw = response.full_kw(outdoor_c[:, None], self.site.rated_kw)
        weak_kw, strong_kw = np.quantile(full_kw, [_COMFORT_RISK, 1 - _COMFORT_RISK], axis=1)
        return {"down": down_kwh, "up": np.maximum(weak_kw - power_kw, 0) * share_of_hour(strong_kw - power_kw, 1)}

    def conditions(self, power_kw: pd.Series, hourly: pd.DataFrame | None) -> Conditions:
        """`hourly` may hold `indoor_c` and `outdoor_c` for the hours of `power_kw`."""
        known = pd.DataFrame(hourly, power_kw.index).reindex(columns=["indoor_c", "outdoor_c"]).astype(float)
        room_c, outdoor_c = known["indoor_c"].to_numpy(), known["outdoor_c"].ffill().to_numpy()
        if self.physics is None:
            return Conditions(room_c, outdoor_c, np.ones(len(known)), np.ones(len(known), dtype=bool))
        direction = self.physics.pump.direction_at(pd.Series(outdoor_c).rolling(24, 1).mean().to_numpy())
        return Conditions(room_c, outdoor_c, direction, self.physics.pump.in_use(power_kw.shift(24)))

    def kwh(self, power_kw: np.ndarray, hours: Conditions) -> dict[str, np.ndarray]:
        """By direction, what a load of `power_kw` (... x hours) could be moved by in each hour.

        Turn-up would go on without end but for comfort, so it is offered only where that is checked.
        """
        if self.physics is None:
            found = {"down": power_kw - self.idle_kw} | ({} if self.note else {"up": self.full_kw - power_kw})
            return {direction: kw.clip(0, self.comfort_kwh) for direction, kw in found.items()}
        first, *others = self.physics.responses
        kwh = self._in_response(first, power_kw, hours.room_c, hours.outdoor_c)
        for response in others:
            own = self._in_response(response, power_kw, hours.room_c, hours.outdoor_c)
            kwh = {name: np.where(hours.direction == response.direction, own[name], kwh[name]) for name in kwh}
        return {name: values * (hours.in_season if name == "up" else 1) for name, values in kwh.items()}

    def capacities(self, power_kw: pd.Series, hourly: pd.DataFrame | None = None) -> dict[str, pd.Series]:
        """`kwh`, of an hourly series."""
        found = self.kwh(power_kw.to_numpy(dtype=float), self.conditions(power_kw, hourly))
        return {direction: pd.Series(values, power_kw.index) for direction, values in found.items()}


def limits_from(physics: HomePhysics | str, settings: PortfolioSettings, site: Site = UNSTATED) -> Limits:
    """From a home's physics, or the reason why it has none, in which case only a whole agreed hour is offered."""
    if isinstance(physics, str):
        agreed = min(site.agreed_off_minutes or 0, 60 if site.off_limit_minutes is None else site.off_limit_minutes)
        unchecked = Note(Doubt.NO_RESPONSE, f"not checked for comfort: {physics}")
        return Limits(0.0, np.nan, np.inf if agreed >= 60 else 0.0, unchecked)
    response, note = physics.responses[0], ""
    if settings.target != "heat_pump_kw":
        note = "the whole home's load stands in for the heat pump's"
    elif response.deaf:
        note = response.doubt(response.reference_c)
    elif not physics.thermometer or np.isnan(response.reference_c):
        note = f"it has no {'outdoor_c' if physics.thermometer else 'indoor_c'}"
    hour_c_per_kw = peak_c_per_kw(response, _COMFORT_RISK * (UNMEASURED_RISK_SHARE if note else 1))[-1]
    return Limits(
        idle_kw=physics.pump.idle_kw,
        full_kw=float(np.quantile(response.full_kw(response.reference_c, site.rated_kw), _COMFORT_RISK)),
        comfort_kwh=settings.comfort_band_c / hour_c_per_kw,
        note=note and Note(Doubt.COMFORT_UNCHECKED, f"not checked for comfort, so a cautious home is assumed: {note}"),
        physics=physics,
        band_c=settings.comfort_band_c,
        site=site,
    )


def limits_of(
    past: pd.DataFrame,
    settings: PortfolioSettings,
    timezone: str,
    events: pd.DataFrame | None = None,
    site: Site = UNSTATED,
) -> Limits:
    """From a home's readings and its own events."""
    known = HomeModel().with_physics(past, events, timezone, meter=settings.target)
    return limits_from(known.physics.get(settings.target) or known.no_physics[settings.target], settings, site)
