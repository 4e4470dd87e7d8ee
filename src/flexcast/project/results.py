"""Publishing a finished run's results, with a record of where each file came from."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from flexcast import __version__
from flexcast.core.disk import files_under, sha256_of, write_file
from flexcast.core.errors import StorageError
from flexcast.project.old_results import OLD
from flexcast.project.parameters import Parameters
from flexcast.project.publishing import RECORD, replace_files, swap_folder
from flexcast.readers.folder import open_folder

_PUBLISHING = "The results are being replaced. If the run was killed, the next one completes that."


def describe_run(settings: Parameters, file_hashes: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Describe what it takes to repeat a run: the version, every setting, and a hash of each input file.

    Args:
        settings: The run's parameters.
        file_hashes: The SHA-256 of each input file by its path, where the run has computed them already.
    """
    if file_hashes is None:
        files = open_folder(settings.input_dir, settings.data_engineering.sources).files if settings.input_dir else []
        file_hashes = {str(path): sha256_of(path) for path in files}
    return {"flexcast": __version__, "settings": settings.model_dump(mode="json"), "input_sha256": dict(file_hashes)}


def read_record(results: Path) -> dict[str, Any]:
    """A record that is missing or damaged is an empty one."""
    try:
        record = json.loads((results / RECORD).read_text(encoding="utf-8"))
        return record | {name: dict(record.get(name, {})) for name in ("files", "runs", "pipelines")}
    except (OSError, ValueError, TypeError, AttributeError):
        return {"files": {}, "runs": {}, "pipelines": {}}


def _encoded(record: dict[str, Any]) -> bytes:
    return json.dumps({"format": 1} | record, indent=1).encode()


def write_record(results: Path, record: dict[str, Any]) -> None:
    """Replace `run.json` in a results folder."""
    write_file(results / RECORD, _encoded(record))


def record_failure(results: Path, run_id: str, message: str) -> None:
    """For a run that published nothing: every file is now older than the latest attempt."""
    record = read_record(results)
    files = {name: entry | {"old": True} for name, entry in record["files"].items()}
    status = {"run": run_id, "status": "failed", "exit_code": 1, "message": message}
    write_record(results, record | {"files": files, "last_attempt": status})


def publish(
    staging: Path,
    results: Path,
    run_id: str,
    description: dict[str, Any],
    status: dict[str, Any] | None = None,
    old: Collection[str] = (),
) -> None:
    """Publish the staged files all at once, together with `run.json`.

    Args:
        staging: The folder of new files. An empty file withdraws its predecessor.
        results: The published folder.
        run_id: The run that made the files.
        description: The result of `describe_run`.
        status: Further entries for `run.json`.
        old: The staged files that hold an earlier run's answers.
    """
    staged = files_under(staging)
    if not staged:
        return
    record = read_record(results)
    files = {name: entry for name, entry in record["files"].items() if name not in staged}
    for name, path in staged.items():
        if path.stat().st_size:
            files[name] = {"run": run_id, "sha256": sha256_of(path)}
            if name in old:
                earlier = record["files"].get(name) or record["files"].get(name.removeprefix(f"{OLD}/"), {})
                files[name] |= {"run": earlier.get("run", run_id), "old": True}
    used = {run_id, *(entry["run"] for entry in files.values())}
    runs = {key: value for key, value in (record["runs"] | {run_id: description}).items() if key in used}
    finished = _encoded(record | {"latest": run_id, **(status or {}), "files": files, "runs": runs})
    if swap_folder(staged, results, finished):
        return
    attempt = {"run": run_id, "status": "publishing", "exit_code": 1, "message": _PUBLISHING}
    write_record(results, record | {"last_attempt": attempt})
    write_file(staging / RECORD, finished)
    if held := replace_files(staging, results):
        message = "\n".join([*held.values(), "Every other result is up to date."])
        files = {name: entry for name, entry in files.items() if name not in held}
        files |= {name: record["files"][name] | {"old": True} for name in held if name in record["files"]}
        attempt = {"run": run_id, "status": "failed", "exit_code": 1, "message": message}
        changes = {"files": files, "runs": record["runs"] | runs, "last_attempt": attempt}
        write_record(results, read_record(results) | changes)
        raise StorageError(message)
