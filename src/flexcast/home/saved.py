"""Pairing each home's readings with the saved parts of its model, to be loaded where the work is done."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from flexcast.core.parallel import Mapped
from flexcast.core.provenance import Provenance
from flexcast.core.tables import Lazy, coarsened
from flexcast.home.model import HomeModel


class Known(NamedTuple):
    home: pd.DataFrame
    model: HomeModel  # empty if nothing is saved
    refusal: str = ""  # why a saved part is left out


class _Part(NamedTuple):
    load: Callable[[], HomeModel]
    provenance: Provenance


def _load(site: str, load_home: Callable[[], pd.DataFrame], parts: Sequence[_Part]) -> Known:
    home, model, refused = load_home(), HomeModel(), ""
    checked, refusal = None, ""
    for part in parts:
        if (origin := (part.provenance.source, part.provenance.samples)) != checked:  # most are from one training
            checked, refusal = origin, part.provenance.refusal(site, home)
        model, refused = model if refusal else model | part.load(), refused or refusal
    grids = [(each.step, each.trained_until) for each in model.loads.values()]
    for step, origin in grids + [(each.step, each.trained_until) for each in model.physics.values()]:
        home = coarsened(home, step, origin)
    return Known(home, model, refused)


def with_models(homes: Mapping[str, pd.DataFrame], parts: Sequence[Mapped[HomeModel]]) -> Lazy[Known]:
    """Pair each home with its saved model, at that model's step. A part that was fitted to other input is left out."""

    def loader(site: str) -> Callable[[], Known]:
        saved = [part for part in parts if site in part.results]
        own = [_Part(Lazy.loader(part.results, site), part.provenance_of(site)) for part in saved]
        return partial(_load, site, Lazy.loader(homes, site), own)

    return Lazy({site: loader(site) for site in homes})
