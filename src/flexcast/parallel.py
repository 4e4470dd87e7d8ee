"""The one map over homes."""

import hashlib
import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from flexcast.errors import FlexcastError, StorageError
from flexcast.options import RunSettings
from flexcast.tables import Lazy

T = TypeVar("T")
R = TypeVar("R")
log = logging.getLogger(__name__)
# The pool replaces a worker that has grown, which loses nothing.
warnings.filterwarnings("ignore", message="A worker stopped while some jobs")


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


def _attempt(job: Callable[[str, T], R], site: str, load: Callable[[], T]) -> tuple[R | None, str | None]:
    try:
        return job(site, load()), None
    except StorageError:
        raise
    except FlexcastError as error:
        return None, str(error)
    except Exception as error:
        log.debug("Site %s failed", site, exc_info=True)
        return None, f"failed unexpectedly ({type(error).__name__}: {error})"


def map_sites(job: Callable[[str, T], R], sites: Mapping[str, T], run: RunSettings, label: str) -> Mapped[R]:
    """Run `job(site, data)` for every site, one thread each. A failing site does not stop the rest.

    A `Lazy` mapping is loaded inside the workers.
    """
    loaders = {site: Lazy.loader(sites, site) for site in sites}
    results, failures = {}, {}
    if not loaders:
        return Mapped()
    workers = 1 if len(loaders) == 1 else run.workers or cpu_count()
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1, max_nbytes=None):
        outcomes = Parallel(workers, return_as="generator")(
            delayed(_attempt)(job, site, load) for site, load in loaders.items()
        )
        progress = tqdm(outcomes, label, len(loaders), unit="home", leave=False, disable=None)
        for site, (result, failure) in zip(loaders, progress, strict=True):
            if failure is None:
                results[site] = result
            else:
                failures[site] = failure
    return Mapped(results, failures)
