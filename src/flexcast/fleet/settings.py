"""Parameters of `portfolio`."""

from typing import Literal

from pydantic import Field

from flexcast.options import Names, Options


class PortfolioSettings(Options):
    reliability: float = Field(0.95, ge=0.5, le=0.995)
    sites: Names | None = None
    target: Literal["heat_pump_kw", "load_kw"] = "heat_pump_kw"
    comfort_band_c: float = Field(1.0, gt=0)
    backtest_days: int = Field(28, ge=1)
