"""All of flexcast's parameters, validated together so that a misspelt one stops the run before any work."""

from typing import Self

from pydantic import Field, model_validator

from flexcast.baselines.settings import BaseliningSettings
from flexcast.building.settings import BcnnSettings
from flexcast.core.options import RunSettings
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.settings import HomeSettings
from flexcast.market.settings import DispatchSettings, SettlementSettings
from flexcast.peaks.settings import TriadSettings
from flexcast.readers.settings import CleaningSettings
from flexcast.simulation.settings import SimulationSettings, StorySettings
from flexcast.storage.settings import SchedulingSettings
from flexcast.system.settings import SystemSettings
from flexcast.thermal.settings import HeatflexSettings


class Parameters(RunSettings):
    keep_models: int | None = Field(5, ge=1)  # versions of each model; unset keeps them all
    simulation: StorySettings = StorySettings()
    data_engineering: CleaningSettings = CleaningSettings()
    home: HomeSettings = HomeSettings()
    baselining: BaseliningSettings = BaseliningSettings()
    heatflex: HeatflexSettings = HeatflexSettings()
    bcnn_flexibility: BcnnSettings = BcnnSettings()
    triad: TriadSettings = TriadSettings()
    scheduling: SchedulingSettings = SchedulingSettings()
    system_value: SystemSettings = SystemSettings()
    portfolio: PortfolioSettings = PortfolioSettings()
    dispatch: DispatchSettings = DispatchSettings()
    settlement: SettlementSettings = SettlementSettings()

    @model_validator(mode="after")
    def _with_named_homes(self) -> Self:
        """A simulated home of the trial or the testbed that a pipeline names brings its set along."""
        named = [site for _, part in self for site in getattr(part, "sites", None) or ()]
        for prefix in ("trial", "testbed") if self.simulated else ():
            count = f"{prefix}_homes"
            if not getattr(self.simulation, count) and any(site.startswith(f"{prefix}_") for site in named):
                vars(self)["simulation"] = self.simulation.model_copy(
                    update={count: getattr(SimulationSettings(), count)}
                )
        return self
