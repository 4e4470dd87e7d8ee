"""The part of cleaning that needs the whole fleet."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter

import pandas as pd

from flexcast.core.parallel import part_of
from flexcast.core.sites import rows_of
from flexcast.core.tables import Lazy
from flexcast.readers.meters import ask_neighbours, fleet_means
from flexcast.readers.zeros import UNEXPLAINED

Clean = tuple[pd.DataFrame, pd.DataFrame]  # a home and its quality rows


def judge_by_neighbours(
    homes: Mapping[str, pd.DataFrame], qualities: Mapping[str, pd.DataFrame], events: pd.DataFrame | None
) -> dict[str, tuple[Callable[[], pd.DataFrame], pd.DataFrame]]:
    """Judge each run of zeros that a home's own readings could not explain, beside the fleet's mean.

    Args:
        homes: The whole fleet's clean tables.
        qualities: The quality rows of any homes that may have such a run.
        events: The fleet's events.

    Returns:
        For each home that has one, a function that gives its table, and its new quality rows.
    """
    unexplained = {site: quality for site, quality in qualities.items() if UNEXPLAINED in quality["reason"].tolist()}
    means, found = fleet_means(homes) if unexplained else None, {}
    for site, quality in unexplained.items():
        judge = partial(_judged, Lazy.loader(homes, site), quality, means, rows_of(site, events))
        found[site] = part_of(Lazy({site: judge}), itemgetter(0)).loaders[site], judge()[1]
    return found


def with_neighbours(
    cleaned: Mapping[str, Clean], events: pd.DataFrame | None
) -> tuple[Lazy[pd.DataFrame], dict[str, pd.DataFrame]]:
    """Split clean homes into their tables and their quality rows, after `judge_by_neighbours`."""
    homes, qualities = part_of(cleaned, itemgetter(0)), dict(part_of(cleaned, itemgetter(1)))
    for site, (load, quality) in judge_by_neighbours(homes, qualities, events).items():
        homes.loaders[site], qualities[site] = load, quality
    return homes, qualities


def _judged(
    load: Callable[[], pd.DataFrame], quality: pd.DataFrame, means: pd.DataFrame, events: pd.DataFrame
) -> Clean:
    return ask_neighbours(load(), quality, means, events)
