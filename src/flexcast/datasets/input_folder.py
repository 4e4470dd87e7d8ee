"""The run's raw input: the user's folder, or the simulator when there is none."""

from typing import Any

from kedro.io import AbstractDataset, DatasetError

from flexcast.core.disk import locate
from flexcast.readers.folder import InputFolder, open_folder
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings


class InputDataset(AbstractDataset):
    """Loads a listing, not the data: each home is read by the worker that cleans it."""

    def __init__(
        self,
        folder: str | None,
        sources: str | None,
        simulation: dict[str, Any],
        timezone: str,
        seed: int,
        metadata: dict[str, Any] | None = None,
        credentials: dict[str, Any] | None = None,
    ) -> None:
        self._folder = None if folder is None else locate(folder, credentials)
        self._sources, self.metadata = sources, metadata
        self._listing: InputFolder | None = None  # so that all the nodes of a run see the same files
        self._fleet = SimulatedFleet(SimulationSettings.parse(simulation), timezone, seed)

    def load(self) -> InputFolder | SimulatedFleet:
        if self._folder is None:
            return self._fleet
        if self._listing is None:
            self._listing = open_folder(self._folder, self._sources)
        return self._listing

    def _release(self) -> None:
        self._listing = None

    def save(self, data: Any) -> None:
        raise DatasetError("The input is only ever read.")

    def _exists(self) -> bool:
        return True

    def _describe(self) -> dict[str, Any]:
        return {"folder": str(self._folder or "the simulator")}
