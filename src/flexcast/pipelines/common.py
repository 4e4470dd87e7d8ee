"""What the per-home pipelines share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, update_wrapper
from types import ModuleType
from typing import Any, TypeVar

import pandas as pd
from kedro.pipeline import Node, Pipeline

from flexcast.core.doubts import Doubt, Note, remark
from flexcast.core.errors import NotEnoughDataError, SettingsError, suggest
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped, map_sites
from flexcast.core.provenance import Provenance, settings_note
from flexcast.core.sites import Site, studied_in
from flexcast.core.tables import Lazy, coarsened, extent_of, stack_sites
from flexcast.home.model import PUMP, ROOM, HomeModel
from flexcast.home.saved import Known, with_models
from flexcast.scoring.scorer import SCORE_COLUMNS
from flexcast.storage.settings import SchedulingSettings

R = TypeVar("R")
PREDICT, TRAIN, BACKTEST, SCORE = "predict", "train", "backtest", "score"
CHECKPOINTS = "checkpoints"
# The namespaces of all scoring and all sections, so that Kedro-Viz folds each into one box. One table joins the two.
EVALUATION, REPORT = "evaluation", "report"
COLLECTION, ALL_SCORES = "evaluation.all", "evaluation.all_scores"
NO_MODEL = Note(Doubt.NO_MODEL, "has no saved model: run once without --tags predict")


def group(namespace: str, nodes: Iterable[Node]) -> Pipeline:
    """Nodes that Kedro-Viz shows as one box. Dataset names stay as written."""
    return Pipeline(list(nodes), namespace=namespace, prefix_datasets_with_namespace=False)


def union(*pipelines: Pipeline) -> Pipeline:
    """Join pipelines that may share nodes. Unlike a chain of `+`, this sorts the nodes once."""
    return Pipeline(list(dict.fromkeys(node for pipeline in pipelines for node in pipeline.nodes)))


def _with_checkpoints(function: Callable[..., R], *inputs: Any) -> R:
    *arguments, checkpoints = inputs
    return function(
        *(each.with_checkpoints(checkpoints) if isinstance(each, RunSettings) else each for each in arguments)
    )


def resumable_node(function: Callable[..., Any], inputs: Sequence[str], outputs: Any, **options: Any) -> Node:
    """Make a node whose per-home results are kept in the `checkpoints` dataset, so that a rerun need not repeat them.

    The arguments are those of Kedro's `Node`. One of the `inputs` must be the run's settings.
    """
    return Node(
        update_wrapper(partial(_with_checkpoints, function), function), [*inputs, CHECKPOINTS], outputs, **options
    )


def _with_scores(describe: Callable[..., R], scored: Mapping[int, str], *inputs: Any) -> R:
    """Each input in `scored` is `ALL_SCORES`, and is cut to the rows of the dataset named there."""

    def rows_from(dataset: str, scores: pd.DataFrame) -> pd.DataFrame:
        scores = scores.reindex(columns=["dataset", *SCORE_COLUMNS])
        return scores.loc[scores["dataset"] == dataset, SCORE_COLUMNS]

    return describe(*(rows_from(scored[place], each) if place in scored else each for place, each in enumerate(inputs)))


def sections(
    name: str,
    module: ModuleType,
    answer: Sequence[str],
    evidence: Sequence[str],
    more_evidence: Sequence[str] = (),
    more_answers: Sequence[str] = (),
) -> Pipeline:
    """The nodes that turn a pipeline's datasets into its two parts of the report. The `more_` ones follow the run."""
    inputs = [*evidence, "params:run", *more_evidence]
    scored = {place: dataset for place, dataset in enumerate(inputs) if dataset.startswith(f"{EVALUATION}.")}
    describe_evidence = update_wrapper(
        partial(_with_scores, module.describe_evidence, scored), module.describe_evidence
    )
    inputs = [ALL_SCORES if place in scored else dataset for place, dataset in enumerate(inputs)]
    nodes = [
        Node(module.describe_answer, [*answer, "now", *more_answers], f"{name}.answer", name="answer", tags=PREDICT),
        Node(describe_evidence, inputs, f"{name}.evidence", name="evidence", tags=BACKTEST),
    ]
    return group(f"{REPORT}.{name}", nodes)


def chosen(
    homes: Mapping[str, pd.DataFrame], sites: Sequence[str] | None, run: RunSettings, simulated: str = "home_"
) -> Lazy[pd.DataFrame]:
    """The homes that a pipeline's `sites` parameter names; or all, and of the simulator's one kind, if it has any."""
    if sites is None:
        kinds = (simulated, "home_") if run.simulated else ("",)
        sites = next(filter(None, ([site for site in homes if site.startswith(kind)] for kind in kinds)), [])
    for site in sites:
        if site not in homes:
            raise SettingsError(f"sites: no home is called '{site}'.{suggest(site, homes)}")
    return Lazy({site: Lazy.loader(homes, site) for site in sites})


def studied(
    homes: Mapping[str, pd.DataFrame],
    named: Sequence[str] | None,
    run: RunSettings,
    sites: pd.DataFrame | None,
    simulated: str = "home_",
) -> Lazy[pd.DataFrame]:
    """`chosen`, for a question that is costly for each home: unless homes are `named`, those that `sites` marks."""
    fleet, marked = chosen(homes, named, run, simulated), studied_in(sites, homes)
    if named is not None or marked.isdisjoint(fleet):
        return fleet
    return fleet.only(site for site in fleet if site in marked)


def houses(
    homes: Mapping[str, pd.DataFrame], sites: pd.DataFrame | None, settings: SchedulingSettings, run: RunSettings
) -> Lazy[pd.DataFrame]:
    """The homes whose set points `scheduling` plans: a heat pump, no stated store, and a thermometer or a battery."""

    def is_house(site: str) -> bool:
        columns = extent_of(homes, site).columns
        try:
            stated = Site.of(site, sites, run)
        except SettingsError:
            return PUMP in columns  # its plan says what is wrong
        store_kwh = settings.plant.store_kwh if stated.store_kwh is None else stated.store_kwh
        return PUMP in columns and not store_kwh and bool(ROOM in columns or stated.battery_kwh)

    fleet = studied(homes, settings.sites if settings.house.plan else (), run, sites)
    return fleet.only(filter(is_house, fleet))


def why_no_model(models: Mapped[Any], site: str) -> str:
    return models.failures.get(site, NO_MODEL)


def _with_model(
    site: str, load_known: Callable[[], Known], load_model: Callable[[], Any] | str, provenance: Provenance
) -> tuple[pd.DataFrame, Any]:
    if isinstance(load_model, str):
        raise NotEnoughDataError(load_model)
    known = load_known()
    if refusal := provenance.refusal(site, known.home):
        raise NotEnoughDataError(refusal)
    model = load_model()
    home = coarsened(known.home, model.step, model.trained_until)
    return home, model.updated(known.model) if known.model != HomeModel() else model


def with_settings_note(answer: pd.DataFrame, *models: Mapped[Any] | None) -> pd.DataFrame:
    """Names each parameter that has changed since `models` were trained, and so is not applied."""
    changed = dict.fromkeys(name for each in models if each and not each.fresh for name in each.provenance.changed)
    return remark(answer, settings_note(list(changed))) if changed and len(answer) else answer


def map_with_models(
    job: Callable[[str, tuple[pd.DataFrame, Any]], R],
    homes: Lazy[pd.DataFrame],
    models: Mapped[Any],
    run: RunSettings,
    label: str,
    parts: Sequence[Mapped[HomeModel] | None] = (),
) -> Mapped[R]:
    """Run `job(site, (home, model))`; a home with no model, or one from other input, is listed with the reason why.

    A model takes up the latest `parts` of its home's, so that pipelines agree, unless its version was asked for.
    """
    loaders, latest = {}, [] if models.pinned else [part for part in parts if part is not None]
    for site, load_known in with_models(homes, latest).loaders.items():
        model = Lazy.loader(models.results, site) if site in models.results else why_no_model(models, site)
        loaders[site] = partial(_with_model, site, load_known, model, models.provenance_of(site))
    return map_sites(job, Lazy(loaders), run, label)


def fresh(*parts: Mapped[HomeModel] | None) -> list[Mapped[HomeModel]]:
    """The parts of the homes' models that this run has fitted. Training must not build on an earlier run's."""
    return [part for part in parts if part is not None and part.fresh]


def tables_of(mapped: Mapped[Any], *fields: str | int) -> tuple[pd.DataFrame, ...]:
    """Each named attribute (or numbered item) of the sites' results, stacked with a `site` column."""

    def pick(result: Any, field: str | int) -> pd.DataFrame:
        return result[field] if isinstance(field, int) else getattr(result, field)

    return tuple(stack_sites({site: pick(r, field) for site, r in mapped.results.items()}) for field in fields)
