"""The events and the weather that a home's cleaning looks at, with digests that show when they have changed."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexcast.core.calendar import nanoseconds
from flexcast.readers.zeros import EVENT_SLACK
from flexcast.store.log import as_index

_WITNESSES = ["outdoor_c", "irradiance_w_m2"]


@dataclass(frozen=True)
class Events:
    """The starts and the ends of one home's events, in Unix nanoseconds."""

    spans: tuple[tuple[int, int], ...] = ()

    @classmethod
    def by_site(cls, events: pd.DataFrame | None) -> dict[str, "Events"]:
        """Split the clean table of events by home."""
        spans: dict[str, list[tuple[int, int]]] = {}
        if events is not None and len(events):
            edges = (nanoseconds(events[name]).tolist() for name in ("start", "end"))
            for site, start, end in zip(events["site"], *edges, strict=True):
                spans.setdefault(site, []).append((start, end))
        return {site: cls(tuple(sorted(own))) for site, own in spans.items()}

    def table(self) -> pd.DataFrame:
        """Give the events as the rules of cleaning take them."""
        starts, ends = np.array(self.spans, np.int64).reshape(-1, 2).T.copy()
        return pd.DataFrame({"start": as_index(starts), "end": as_index(ends)})

    def digest(self, until: int) -> str:
        """Give a digest of the events that can bear on readings before `until`."""
        near = [span for span in self.spans if span[0] - EVENT_SLACK.value < until]
        return hashlib.sha256(repr(near).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Weather:
    """The clean shared weather, or that of a home's place. It may have no columns."""

    table: pd.DataFrame

    @cached_property
    def _running_digest(self) -> tuple[np.ndarray, np.ndarray]:
        known = self.table.filter(_WITNESSES).dropna(how="all")
        if known.empty:
            return np.empty(0, np.int64), np.zeros(1, np.uint64)
        return nanoseconds(known.index), np.append(np.uint64(0), pd.util.hash_pandas_object(known).to_numpy().cumsum())

    def digest(self, until: int | None) -> str:
        """Give a digest of the weather up to and including `until`. With no such time, none was looked at."""
        if until is None:
            return ""
        times, sums = self._running_digest
        return f"{sums[times.searchsorted(until, 'right')]:x}"
