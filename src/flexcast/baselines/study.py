"""Running the methods over a panel's events."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from flexcast.baselines.cases import Case, CaseBuilder, Shape
from flexcast.baselines.comparator_rules import RULES, apply_rule
from flexcast.baselines.estimate import Estimate
from flexcast.baselines.features import paper_features, rich_features
from flexcast.baselines.outcomes import Outcome, calibrate, outcome_of
from flexcast.baselines.panel import Panel
from flexcast.baselines.recommended import BaselineModel
from flexcast.baselines.settings import METHODS, NETWORKS, BaseliningSettings
from flexcast.baselines.tables import Tables, tabulate
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.parallel import map_sites, site_seed
from flexcast.core.tables import RECOMMENDED

if TYPE_CHECKING:
    from flexcast.baselines.paper_bdbl import Sequences

Plan = tuple[int, Shape]
_BATCH = 200  # cases built and held at a time
_CALIBRATION_HOMES = 24  # with fewer event homes, controls make up the number whose rehearsals set the bands


@dataclass
class Study:
    tables: Tables
    search: pd.DataFrame
    notes: list[tuple[str, str]]


@dataclass
class _CaseResult:
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    sequences: "Sequences | None" = None
    trials: list[dict[str, Any]] = field(default_factory=list)


def _map_cases(job: Any, builder: CaseBuilder, plans: Sequence[Plan], label: str) -> dict[Plan, Any]:
    """The results by plan. A case that fails is noted under its home."""
    results: dict[Plan, Any] = {}
    for first in range(0, len(plans), _BATCH):
        cases = {str(plan): builder.build(*plan) for plan in plans[first : first + _BATCH]}
        mapped = map_sites(job, cases, builder.panel.run, label)
        results |= {plan: mapped.results[str(plan)] for plan in plans if str(plan) in mapped.results}
        builder.notes += [(cases[key].site, why) for key, why in mapped.failures.items() if cases[key].events]
    return results


def fit_model(panel: Panel) -> BaselineModel:
    """The recommended model, trained on rehearsals of the panel's events."""
    builder = CaseBuilder(panel)
    rows = _map_cases(
        lambda _, case: (case, rich_features(case)), builder, builder.training_plans(), "baselining: features"
    )
    if not rows:
        raise NotEnoughDataError(builder.notes[0][1] if builder.notes else "has no events")
    model = BaselineModel.fit(list(rows.values()), panel.settings.training_steps, panel.run.seed)
    return replace(model, trained_until=panel.end)


def _run_case(
    _: str,
    case: Case,
    model: BaselineModel,
    methods: Sequence[str],
    rehearsing: Collection[int],
    settings: BaseliningSettings,
    seed: int,
) -> _CaseResult:
    seed, result = site_seed(seed, case.site), _CaseResult()
    if case.seen.sum() < 3:
        raise NotEnoughDataError("has too few ordinary days at its events' time of day")
    estimates: dict[str, Estimate] = {}
    if case.events or case.home in rehearsing:
        estimates[RECOMMENDED] = model.predict(case, rich_features(case))
    networks = [name for name in methods if name in NETWORKS]
    if networks:
        from flexcast.baselines.paper_bdbl import BayesianBiLstm, Sequences

        target = case.target_kw / case.scale_kw
        result.sequences = Sequences(paper_features(case), target, len(case.events), case.scale_kw, case.floor_kw)
    for name in methods if case.events else ():
        if name in RULES:
            estimates[name] = apply_rule(name, case, settings)
        elif name in METHODS:
            estimates[name] = METHODS[name]().fit(case, seed).predict(case)
        elif result.sequences and not getattr(settings, name).across_homes:
            network = BayesianBiLstm(getattr(settings, name), case.days.per_day).fit([result.sequences], seed)
            (estimates[name],) = network.predict([result.sequences], seed)
            result.trials += [trial | {"site": case.site, "method": name} for trial in network.trials]
    result.outcomes = {name: outcome_of(case, estimate) for name, estimate in estimates.items()}
    return result


def _run_across_homes(name: str, panel: Panel, results: dict[Plan, _CaseResult]) -> list[dict[str, Any]]:
    from flexcast.baselines.paper_bdbl import BayesianBiLstm

    sequences = [(result, result.sequences) for result in results.values() if result.sequences]
    with_events = [(result, each) for result, each in sequences if each.events]
    if not with_events:
        return []
    network = BayesianBiLstm(getattr(panel.settings, name), panel.days.per_day)
    network.fit([each for _, each in sequences][:200], panel.run.seed)
    for first in range(0, len(with_events), _BATCH):
        batch = with_events[first : first + _BATCH]
        for (result, _), estimate in zip(batch, network.predict([s for _, s in batch], panel.run.seed), strict=True):
            result.outcomes[name] = replace(result.outcomes[RECOMMENDED], estimate=estimate, rehearsal=None, errors={})
    return [trial | {"site": "all", "method": name} for trial in network.trials]


def run_study(panel: Panel, model: BaselineModel, methods: Sequence[str] = ()) -> Study:
    """Baselines and energy totals for every event of the panel, by `recommended` and `methods`."""
    builder = CaseBuilder(panel)
    controls = [plan for plan in builder.training_plans() if plan not in builder.plans]
    rehearsing = controls[: max(0, _CALIBRATION_HOMES - len({home for home, _ in builder.plans}))]
    plans = [*builder.plans, *(controls if any(name in NETWORKS for name in methods) else rehearsing)]
    job = partial(
        _run_case,
        model=model,
        methods=methods,
        rehearsing=[home for home, _ in rehearsing],
        settings=panel.settings,
        seed=panel.run.seed,
    )
    results = _map_cases(job, builder, plans, "baselining")
    trials = [trial for result in results.values() for trial in result.trials]
    for name in methods:
        if name in NETWORKS and getattr(panel.settings, name).across_homes:
            trials += _run_across_homes(name, panel, results)
    outcomes = {}
    for name in (RECOMMENDED, *methods):
        outcomes[name] = calibrate([result.outcomes[name] for result in results.values() if name in result.outcomes])
    return Study(tabulate(panel, outcomes), pd.DataFrame(trials), builder.notes)
