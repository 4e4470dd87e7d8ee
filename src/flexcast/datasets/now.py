"""The run's settings, once its "now" is settled."""

import json
from typing import Any

from kedro.io import Version

from flexcast.core.disk import write_file
from flexcast.core.options import RunSettings
from flexcast.datasets.base import Stored, damaged


class NowDataset(Stored):
    """Stores `as_of` alone, and loads the present `settings` with it, unless they set their own."""

    def __init__(self, filepath: str, settings: str, version: Version | None = None, **stored: Any) -> None:
        super().__init__(filepath, version, **stored)
        self._settings = RunSettings.model_validate_json(settings)

    def load(self) -> RunSettings:
        if self._settings.as_of or (path := self._path_to_load()) is None:
            return self._settings
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            as_of = content["as_of"] if self._accepts(content, path) else None
        except (ValueError, KeyError, TypeError):
            raise damaged(path) from None
        return self._settings.model_copy(update={"as_of": as_of})

    def save(self, data: RunSettings) -> None:
        write_file(self.save_path(), json.dumps(self._stamp | {"as_of": data.as_of}).encode())
        self._prune()
