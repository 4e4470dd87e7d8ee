"""The base of all typed settings, and the settings that every pipeline shares."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from flexcast.core.calendar import is_holiday, to_utc
from flexcast.core.errors import SettingsError, suggest

if TYPE_CHECKING:
    from flexcast.core.checkpoints import Checkpoints


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, available_timezones()) or " Use a name such as Europe/London."
        raise ValueError(f"'{name}' is not a time zone.{hint}") from None
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _split_names(value: Any) -> Any:
    # `--params` splits on commas, so a list may also be typed as a+b+c.
    return [name.strip() for name in value.split("+") if name.strip()] if isinstance(value, str) else value


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Integers = Annotated[tuple[Annotated[int, Field(gt=0)], ...], BeforeValidator(_as_list), Field(min_length=1)]
Numbers = Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(_as_list), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split_names)]


def _require_known(kind: str, chosen: Iterable[str], known: tuple[str, ...]) -> None:
    for name in chosen:
        if name not in known:
            raise ValueError(f"no {kind} is called '{name}'.{suggest(name, known)} Known: {', '.join(known)}")


def among(kind: str, known: Iterable[str]) -> AfterValidator:
    """A validator for a list of names, each of which is kept once."""
    names = tuple(known)

    def check(chosen: tuple[str, ...]) -> tuple[str, ...]:
        _require_known(kind, chosen, names)
        return tuple(dict.fromkeys(chosen))

    return AfterValidator(check)


def one_of(known: Iterable[str]) -> AfterValidator:
    """A validator for a list of method names. `recommended` always runs, so naming it changes nothing."""
    names = tuple(known)

    def check(chosen: tuple[str, ...]) -> tuple[str, ...]:
        others = tuple(name for name in dict.fromkeys(chosen) if name != "recommended")
        _require_known("method", others, names)
        return others

    return AfterValidator(check)


class Options(BaseModel):
    """Frozen settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Any, where: str = "Parameters") -> Self:
        """Validate `values`, raising a `SettingsError` that lists every fault by its dotted name."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = []
            for fault in error.errors():
                place = ".".join(str(part) for part in fault["loc"])
                message = fault["msg"].removeprefix("Value error, ")
                if fault["type"] == "extra_forbidden":
                    message = "unknown setting." + suggest(str(fault["loc"][-1]), _field_names(cls))
                faults.append(f"{place}: {message}" if place else message)
            raise SettingsError(f"{where}: " + "\n  ".join(faults)) from None


def _field_names(annotation: Any) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        nested = (_field_names(field.annotation) for field in fields.values())
        return {field.alias or name for name, field in fields.items()}.union(*nested)
    return set().union(*map(_field_names, get_args(annotation)))


class HomeFacts(Options):
    """What may be stated of every home at once. A home's own row of `sites.csv` comes first."""

    lower_c: float | None = Field(None, ge=0, le=40)
    upper_c: float | None = Field(None, ge=0, le=40)
    off_limit_minutes: float | None = Field(None, ge=0, le=1440)  # a day
    agreed_off_minutes: float | None = Field(None, ge=0, le=1440)  # accepted, whatever the room does
    rated_kw: float | None = Field(None, gt=0, le=500)  # electric
    battery_kwh: float | None = Field(None, ge=0)
    battery_kw: float | None = Field(None, ge=0)
    baseline_kw: float | None = None  # under the rule `fixed`
    phases: int | None = None  # that the heat pump is wired to

    @field_validator("phases")
    @classmethod
    def _one_or_three(cls, phases: int | None) -> int | None:
        if phases not in (None, 1, 3):
            raise ValueError("it should be 1 or 3")
        return phases

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower_c is not None and self.upper_c is not None and self.lower_c >= self.upper_c:
            raise ValueError(f"lower_c ({self.lower_c:g}) must be below upper_c ({self.upper_c:g})")
        return self


class RunSettings(HomeFacts):
    """What every pipeline needs to know about the run."""

    input_dir: str | None = None
    output_dir: str = "data"
    timezone: TimeZone = "UTC"
    holidays: str | None = None
    as_of: str | None = None
    backtest_start: str | None = None
    max_age_hours: float = Field(24, gt=0, le=48)  # a load cannot be forecast from readings older than the most
    max_model_age_days: float = Field(30, gt=0)
    max_failed_share: float = Field(0, ge=0, le=1)  # of the homes that had an answer in the run before
    seed: int = Field(0, ge=0)
    workers: int | None = Field(None, ge=1)
    dask_scheduler: str | None = None
    # One standard deviation of tomorrow's weather forecast, for as far as no past forecasts show its errors.
    weather_error_c: float = Field(1.5, ge=0, le=10)
    sunshine_error_share: float = Field(0.25, ge=0, le=1)
    _checkpoints: "Checkpoints | None" = PrivateAttr(None)

    def with_checkpoints(self, checkpoints: "Checkpoints") -> Self:
        """Return a copy of these settings, under which `map_sites` keeps each home's result in `checkpoints`."""
        copy = self.model_copy()
        copy._checkpoints = checkpoints
        return copy

    @property
    def checkpoints(self) -> "Checkpoints | None":
        return self._checkpoints

    @field_validator("as_of", "backtest_start", mode="before")
    @classmethod
    def _iso_stamp(cls, value: Any) -> str | None:
        if value is None:
            return None
        if value == "now":
            return pd.Timestamp.now("UTC").floor("15min").isoformat()
        text = value.isoformat() if isinstance(value, date) else str(value)
        if pd.isna(pd.to_datetime(text, format="ISO8601", errors="coerce")):
            raise ValueError(f"'{text}' is not a date. Write it as 2026-01-31 or 2026-01-31T18:00")
        return text

    @field_validator("holidays")
    @classmethod
    def _known_country(cls, code: str | None) -> str | None:
        try:
            is_holiday(pd.DatetimeIndex(["2025-01-01"]), "UTC", code)
        except NotImplementedError:
            raise ValueError(f"'{code}' is not a country code such as DE or GB-SCT") from None
        return code

    @property
    def simulated(self) -> bool:
        return self.input_dir is None

    @property
    def now(self) -> pd.Timestamp | None:
        """`as_of` in UTC."""
        return None if self.as_of is None else to_utc(self.as_of, self.timezone)

    @property
    def scored_from(self) -> pd.Timestamp | None:
        """`backtest_start` in UTC."""
        return None if self.backtest_start is None else to_utc(self.backtest_start, self.timezone)
