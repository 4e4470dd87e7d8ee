"""The report and its sections."""

import json
from dataclasses import asdict
from typing import Any, NewType

from kedro.io import AbstractDataset

from flexcast.core.disk import RESULTS, STAGING, locate, write_file
from flexcast.datasets.base import Stored, damaged
from flexcast.report.section import Block, Section

PlotlyPreview = NewType("PlotlyPreview", dict)  # Kedro-Viz picks its viewer by this name


class SectionDataset(Stored):
    """One pipeline's part of the report. One that an earlier run wrote is loaded with that run's time."""

    def load(self) -> Section:
        if (path := self._path_to_load()) is None:
            return Section()
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if not self._accepts(content, path):
                return Section()
            section = Section(**content["section"])
            section.blocks = [Block(**block) for block in content["section"]["blocks"]]
        except (ValueError, KeyError, TypeError):
            raise damaged(path) from None
        section.earlier_run = "" if self.this_run() else path.parent.name
        return section

    def save(self, data: Section) -> None:
        write_file(self.save_path(), json.dumps(self._stamp | {"section": asdict(data)}).encode())
        self._prune()

    def preview(self) -> PlotlyPreview:
        return PlotlyPreview(next((b.figure for b in self.load().blocks if b.figure), {"data": [], "layout": {}}))


class PageDataset(AbstractDataset):
    """A UTF-8 text that is written in one step. One under `${run:results}` loads from `results/` once published."""

    def __init__(
        self, filepath: str, metadata: dict[str, Any] | None = None, credentials: dict[str, Any] | None = None
    ) -> None:
        self._path, self.metadata = locate(str(filepath), credentials), metadata
        self._published = locate(str(filepath).replace(f"/{STAGING}/", f"/{RESULTS}/"), credentials)

    def load(self) -> str:
        return (self._path if self._path.exists() else self._published).read_text(encoding="utf-8")

    def save(self, data: str) -> None:
        write_file(self._path, data.encode())

    def _exists(self) -> bool:
        return self._path.exists() or self._published.exists()

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self._path)}
