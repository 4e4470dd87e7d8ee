"""A set of subjects in the store: all the homes, or all the shared series."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from flexcast import __version__
from flexcast.core.calendar import MINUTE
from flexcast.core.disk import file_name, is_local, is_url, names_in, remove_folder, sha256_of, write_file
from flexcast.core.errors import StorageError, suggest
from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites
from flexcast.store.cleaning import clean_table_of
from flexcast.store.ingest import erase
from flexcast.store.log import as_index
from flexcast.store.record import FORMAT_VERSION, Record, check_format
from flexcast.store.state import Span
from flexcast.store.update import Summary

INDEX, FORGOTTEN = "index.json", "forgotten.json"
Job = Callable[[Record, Sequence[Span]], Summary]  # takes a subject's record and its forgotten spans


@dataclass
class StoreUpdate:
    """The updates that a node asks for. The dataset applies them, each to its own subject's record.

    Attributes:
        jobs: The update of each subject, by its name.
        run: Says how to spread the jobs over processes.
        files: Every input file, for the record of their hashes.
    """

    jobs: Mapping[str, Job] = field(default_factory=dict)
    run: RunSettings | None = None
    files: Sequence[Path] = ()


def _read_json(path: Path) -> dict:
    try:
        content = json.loads(path.read_bytes())
        check_format(content, path)
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError):
        raise StorageError(f"{path} is damaged. Restore it from a backup, or remove it and run again.") from None
    return content


def _write_json(path: Path, **content: object) -> None:
    write_file(path, json.dumps({"format": FORMAT_VERSION, "flexcast": __version__, **content}).encode())


def forgotten_in(folder: Path) -> dict[str, list[Span]]:
    """Read the spans that `flexcast forget` has erased, by the name of each subject's folder."""
    markers = _read_json(folder / FORGOTTEN).get("spans", {})
    return {name: [(start, end) for start, end in spans] for name, spans in markers.items()}


def _apply(folder: Path, subject: str, work: tuple[Job, list[Span]]) -> Summary:
    job, forgotten = work
    summary = job(record := Record.open(folder / file_name(subject)), forgotten)
    record.commit()
    return summary.model_copy(update={"head": record.number})


@dataclass
class Store:
    """The stored readings of the homes, or of the shared series. The catalog loads `store` and `table_store` as this.

    Attributes:
        summaries: The subjects that the latest run found in its input and could read.
        failures: The reason for each that it could not read.
        file_hashes: The SHA-256 of each of that run's input files, by path.
    """

    folder: Path
    summaries: dict[str, Summary] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    file_hashes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Open the store in a folder, which need not exist."""
        index = _read_json(folder / INDEX)
        summaries = {name: Summary.model_construct(**each) for name, each in index.get("subjects", {}).items()}
        return cls(folder, summaries, index.get("failures", {}), index.get("file_hashes", {}))

    def save_index(self) -> None:
        """Write the list of subjects. Their records are saved one by one, as each is updated."""
        subjects = {name: vars(summary) for name, summary in self.summaries.items()}
        _write_json(self.folder / INDEX, subjects=subjects, failures=self.failures, file_hashes=self.file_hashes)

    @classmethod
    def updated(cls, folder: Path, update: StoreUpdate, label: str) -> Self:
        """Apply each job to its subject's record, and commit that at once. A subject that fails is left as it was."""
        markers = forgotten_in(folder)
        work = {name: (job, markers.get(file_name(name), [])) for name, job in update.jobs.items()}
        run = update.run or RunSettings()
        is_all_local = is_local(folder) and not is_url(run.input_dir or "")
        done = map_sites(partial(_apply, folder), work, run, label, resumable=False, may_fork=is_all_local)
        hashes = {path: sha256 for summary in done.results.values() for path, sha256 in summary.file_hashes.items()}
        for path in (path for path in update.files if str(path) not in hashes):
            try:
                hashes[str(path)] = sha256_of(path)
            except OSError:
                continue  # its reader has said what is wrong with it
        summaries = {name: summary.model_copy(update={"file_hashes": {}}) for name, summary in done.results.items()}
        store = cls(folder, summaries, done.failures, dict(sorted(hashes.items())))
        store.save_index()
        return store

    def knows(self, name: str) -> bool:
        """Tell whether the store holds a subject, or has been told to forget some of it."""
        return bool(names_in(self.folder / file_name(name))) or file_name(name) in forgotten_in(self.folder)

    def last_timestamp(self, name: str, until: int) -> int | None:
        """Find the time of a subject's latest reading up to `until`, in Unix nanoseconds, or None if it has none."""
        times = Record.open(self.folder / file_name(name)).rows(last=until).current().timestamp
        return int(times.max()) if len(times) else None

    def forget(self, name: str, span: Span, is_whole: bool = False, reimport: bool = False) -> None:
        """Erase a subject's readings in a span, whose end is excluded.

        The marker is written first, so the next run completes an erasure that was interrupted.

        Args:
            name: The subject.
            span: The times to erase, in Unix nanoseconds.
            is_whole: Whether to erase its later readings too, which get no marker.
            reimport: Whether to leave no marker and lift the earlier ones, so that the next run reads its files again.
        """
        markers, key = forgotten_in(self.folder), file_name(name)
        spans = list(dict.fromkeys([*markers.pop(key, []), span]))
        _write_json(self.folder / FORGOTTEN, spans=markers if reimport else markers | {key: spans})
        if self.summaries.pop(name, None):
            self.save_index()
        if is_whole:
            remove_folder(self.folder / key)
        elif (record := Record.open(self.folder / key)).number:
            erase(record, spans)
            record.commit()
            record.remove_unused_files()

    def _record(self, name: str) -> Record:
        if not (record := Record.open(self.folder / file_name(name))).number:
            raise StorageError(f"The store has no readings of '{name}'.{suggest(name, self.summaries)}")
        return record

    def clean(self, name: str, table: str) -> pd.DataFrame:
        """Load the clean table of a shared series as the latest run left it. It has no columns if that run had none."""
        if name not in self.summaries:
            return pd.DataFrame()
        return clean_table_of(Record.open(self.folder / file_name(name), self.summaries[name].head), table)

    def channels(self, name: str) -> pd.DataFrame:
        """Describe each channel of a home or a shared series, including one whose file has left the input.

        Returns:
            A row for each `channel`: its `column`, `unit`, `kind` and `stamps` as logged; `resolution_minutes`, the
            median time between its readings; their `first` and `last` timestamp; `retracted_at`, if it was read with
            settings that have since changed; and `this_input`, which is false for another input's readings.
        """
        record = self._record(name)
        current, rows = record.rows().current(), []
        for number, channel in enumerate(record.state.channels):
            own = current.of_channel(number)
            times = as_index(own.timestamp[~np.isnan(own.value)])
            row = {"channel": number} | {
                key: getattr(channel.logging, key) for key in ("column", "unit", "kind", "stamps")
            }
            row |= {"resolution_minutes": times.diff().median() / MINUTE, "first": times.min(), "last": times.max()}
            row |= {"retracted_at": pd.Timestamp(channel.retracted_at, tz="UTC")}
            rows.append(row | {"this_input": channel.generation == record.state.generation})
        return pd.DataFrame(rows)

    def readings(self, name: str) -> pd.DataFrame:
        """List every revision of every reading of a home or a shared series, as it was logged.

        Returns:
            A row for each: `channel`, `column`, `timestamp`, `value`, `arrived` (missing for imported history),
            `retracted`, and `superseded`, which is true if a later row replaces it.
        """
        record = self._record(name)
        rows, columns = record.rows(), np.array([channel.logging.column for channel in record.state.channels], str)
        table = pd.DataFrame(
            {"channel": rows.channel, "column": columns[rows.channel], "timestamp": as_index(rows.timestamp)}
        )
        table = table.assign(value=rows.value, arrived=as_index(rows.arrived), retracted=rows.retracted)
        table["superseded"] = table.duplicated(["channel", "timestamp"], keep="last")
        return table.sort_values(["channel", "timestamp"], kind="stable", ignore_index=True)

    def flags(self, name: str) -> pd.DataFrame:
        """List what cleaning dropped, changed or warned of: `column`, `timestamp`, `action` and `reason`."""
        record = self._record(name)
        if record.state.clean and record.state.clean.flags:
            return record.read(record.state.clean.flags).to_pandas()
        return pd.DataFrame(columns=["column", "timestamp", "action", "reason"])
