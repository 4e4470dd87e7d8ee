"""The one map over homes."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Generic, TypeVar

import pandas as pd
from joblib import cpu_count
from tqdm import tqdm

from flexcast.core.checkpoints import Checkpoints, code_fingerprint, fingerprint
from flexcast.core.cluster import on_cluster
from flexcast.core.errors import FlexcastError, StorageError
from flexcast.core.options import RunSettings
from flexcast.core.pools import can_fork, on_forks, on_processes
from flexcast.core.provenance import Provenance, sample_of
from flexcast.core.serialisation import UnserialisableError
from flexcast.core.tables import Lazy

T = TypeVar("T")
R = TypeVar("R")
tqdm.monitor_interval = 0  # its monitoring thread would make forking unsafe


def site_seed(seed: int, *names: str) -> int:
    """A seed that depends on names alone, so that order and worker count change no result."""
    text = "\0".join([str(seed), *names]).encode("utf-8", "surrogatepass")
    return int.from_bytes(hashlib.sha256(text).digest()[:4]) >> 1


@dataclass
class Mapped(Generic[R]):
    """Results by site, and the reason for each site that has none."""

    results: Mapping[str, R] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    fresh: bool = True  # false for models that an earlier run trained
    pinned: bool = False  # true for models whose version was asked for by name
    provenance: Provenance = field(default_factory=Provenance)  # of models

    def provenance_of(self, site: str) -> Provenance:
        """One site's share, to send to a worker. What this run has fitted needs no check."""
        own = {site: self.provenance.samples.get(site, {})}
        return Provenance() if self.fresh else replace(self.provenance, samples=own)

    def trained_on(self, tables: Mapping[str, pd.DataFrame]) -> "Mapped[R]":
        """These models, with a record of the readings that they were fitted to."""
        return replace(self, provenance=Provenance({site: sample_of(tables[site]) for site in self.results}))


def _attempt(
    job: Callable[[str, T], R], keep: tuple[Checkpoints, str] | None, site: str, load: Callable[[], T]
) -> tuple[Any, str | None]:
    """The result, or a way to load it if results are kept; or else why the data cannot support one. A bug is raised."""
    try:
        data = load()
        work = cache(partial(job, site, data))
        if keep:
            with suppress(UnserialisableError):  # a result of the caller's own kind stays in memory
                return keep[0].result_of(fingerprint(keep[1], site, data), work), None
            return Lazy.loader({site: work()}, site), None
        return work(), None
    except StorageError:
        raise
    except FlexcastError as error:
        return None, error.reason
    except Exception as error:
        error.add_note(f"This is a fault in flexcast, met while working on {site}.")
        raise


def map_sites(
    job: Callable[[str, T], R],
    sites: Mapping[str, T],
    run: RunSettings,
    label: str,
    resumable: bool = True,
    may_fork: bool = False,
) -> Mapped[R]:
    """Run `job(site, data)` for every site, one thread each. A site with bad data does not stop the rest.

    A `Lazy` mapping is loaded inside the workers. If `run` has checkpoints, the results are kept there and loaded on
    demand, unless they are small and quick to make again, and so not `resumable`.

    With `may_fork`, workers are forked where that is safe, which saves the seconds that a new one takes to import its
    libraries. The job must then use neither OpenMP nor a remote file system, as those do not survive a fork.
    """
    loaders = {site: Lazy.loader(sites, site) for site in sites}
    results, failures = {}, {}
    if not loaders:
        return Mapped()
    keep = (run.checkpoints, fingerprint(code_fingerprint(), job)) if resumable and run.checkpoints else None
    work = partial(_attempt, job, keep)
    workers = 1 if len(loaders) == 1 else run.workers or cpu_count()
    if run.dask_scheduler:
        outcomes = on_cluster(run.dask_scheduler, work, loaders)
    elif may_fork and workers > 1 and can_fork():
        outcomes = on_forks(workers, work, loaders)
    else:
        outcomes = on_processes(workers, work, loaders)
    progress = tqdm(outcomes, label, len(loaders), unit="home", leave=False, disable=None)
    for site, (result, failure) in zip(loaders, progress, strict=True):
        if failure is None:
            results[site] = result
        else:
            failures[site] = failure
    return Mapped(Lazy(results) if keep else results, failures)


def _apply(pick: Callable[[T], R], load: Callable[[], T]) -> R:
    return pick(load())


def part_of(results: Mapping[str, T], pick: Callable[[T], R]) -> Lazy[R]:
    """A part of each site's result, taken when it is asked for."""
    return Lazy({site: partial(_apply, pick, Lazy.loader(results, site)) for site in results})
