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


def with_neighbours(
    cleaned: Mapping[str, Clean], events: pd.DataFrame | None
) -> tuple[Lazy[pd.DataFrame], dict[str, pd.DataFrame]]:
    """The homes and their quality rows, with each run of zeros that one could not explain judged beside the others."""
    homes, qualities = part_of(cleaned, itemgetter(0)), dict(part_of(cleaned, itemgetter(1)))
    doubted = [site for site, quality in qualities.items() if UNEXPLAINED in quality["reason"].tolist()]
    means = fleet_means(homes) if doubted else None
    for site in doubted:
        judged = partial(_judged, Lazy.loader(cleaned, site), means, rows_of(site, events))
        homes.loaders[site], qualities[site] = part_of(Lazy({site: judged}), itemgetter(0)).loaders[site], judged()[1]
    return homes, qualities


def _judged(load: Callable[[], Clean], means: pd.DataFrame, events: pd.DataFrame) -> Clean:
    return ask_neighbours(*load(), means, events)
