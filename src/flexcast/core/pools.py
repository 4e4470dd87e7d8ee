"""Running calls on a pool of local processes."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky import process_executor, reusable_executor
from threadpoolctl import threadpool_limits

from flexcast.core import OBJECTS_BETWEEN_COLLECTIONS
from flexcast.core.errors import StorageError

_BATCHES_EACH = 24
# The pool replaces a worker that has grown by this, which loses only time. Its own limit is passed by importing torch.
_WORKER_GROWTH_BYTES = 1_000_000_000
_SET_PARENT_DEATH_SIGNAL = 1  # an option of prctl
_KILLED = "A worker was killed, perhaps for lack of memory. Run again with fewer workers."
_inherited: list[Callable[[], Any]] = []  # the calls that forked workers take from their parent, without pickling
warnings.filterwarnings("ignore", message="A worker stopped while some jobs")


def _prepare_worker() -> None:
    vars(process_executor)["_MAX_MEMORY_LEAK_SIZE"] = _WORKER_GROWTH_BYTES
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def _forget_pool() -> None:
    """A forked process, such as a worker of Kedro's ParallelRunner, would wait for ever on its parent's pool."""
    vars(reusable_executor)["_executor"] = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)


def _close_pool_of_child() -> None:
    """A child process cannot end while its own idle workers live, and they would wait for five minutes."""
    if multiprocessing.parent_process() and (pool := vars(reusable_executor)["_executor"]):
        pool.terminate(kill_workers=True)


def _batch_size(calls: int, workers: int) -> int:
    return calls // (_BATCHES_EACH * workers) + 1


def on_processes(workers: int, work: Callable[..., Any], loaders: Mapping[str, Callable[[], Any]]) -> Iterator[Any]:
    """Yield `work(site, load)` for each site in order, from a pool of new processes that later calls reuse."""
    pool = parallel_config("loky", inner_max_num_threads=1, max_nbytes=None, initializer=_prepare_worker)
    with pool, threadpool_limits(1):
        try:
            batch = _batch_size(len(loaders), workers)  # what a job shares is sent once a batch
            yield from Parallel(workers, return_as="generator", batch_size=batch)(
                delayed(work)(*pair) for pair in loaders.items()
            )
        except BrokenProcessPool:
            raise StorageError(_KILLED) from None
        finally:
            _close_pool_of_child()


def _call_inherited(number: int) -> Any:
    return _inherited[number]()


def _end_with_parent() -> None:
    """Have Linux kill this worker when its parent dies, so that no orphan writes to a folder whose lock is released."""
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def can_fork() -> bool:
    """Tell whether this process can be forked safely: on Linux, with no other Python thread."""
    return sys.platform == "linux" and threading.active_count() == 1


def on_forks(workers: int, work: Callable[..., Any], loaders: Mapping[str, Callable[[], Any]]) -> Iterator[Any]:
    """Yield `work(site, load)` for each site in order, from forked processes, which need import nothing."""
    _inherited[:] = [partial(work, *pair) for pair in loaders.items()]
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _end_with_parent)
    try:
        batch = _batch_size(len(loaders), workers)
        yield from pool.map(_call_inherited, range(len(loaders)), chunksize=batch)
    except BrokenProcessPool:
        raise StorageError(_KILLED) from None
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.clear()
