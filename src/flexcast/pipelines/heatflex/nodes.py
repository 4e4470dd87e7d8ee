"""Nodes of `heatflex`."""

from collections.abc import Mapping

import pandas as pd

from flexcast.options import RunSettings
from flexcast.parallel import Mapped, map_sites, site_seed
from flexcast.pipelines.common import age_note, chosen, map_with_models, tables_of
from flexcast.tables import RECOMMENDED, remark
from flexcast.thermal.backtest import Backtest, backtest_home, fit_model
from flexcast.thermal.flexibility import assess
from flexcast.thermal.recommended import ThermalModel
from flexcast.thermal.settings import HeatflexSettings

Homes = Mapping[str, pd.DataFrame]


def fit_models(homes: Homes, settings: HeatflexSettings, run: RunSettings) -> Mapped[ThermalModel]:
    def fit(site: str, home: pd.DataFrame) -> ThermalModel:
        return fit_model(home, settings, run.timezone, site_seed(run.seed, site))

    return map_sites(fit, chosen(homes, settings.sites, run), run, "heatflex: training")


def backtest_methods(
    homes: Homes, settings: HeatflexSettings, run: RunSettings
) -> tuple[pd.DataFrame | dict[str, str], ...]:
    def backtest(site: str, home: pd.DataFrame) -> Backtest:
        return backtest_home(home, settings, run, site_seed(run.seed, site))

    tested = map_sites(backtest, chosen(homes, settings.sites, run), run, "heatflex: backtest")
    return *tables_of(tested, "forecasts", "durations", "search"), tested.failures


def assess_flexibility(
    homes: Homes, models: Mapped[ThermalModel], settings: HeatflexSettings, run: RunSettings
) -> tuple[pd.DataFrame | dict[str, str], ...]:
    def answer(_: str, pair: tuple[pd.DataFrame, ThermalModel]) -> list[pd.DataFrame]:
        home, model = pair
        flexibility, outlook = assess(model, home, settings, run.now)
        flexibility = remark(flexibility, age_note(model.trained_until, flexibility["as_of"].iloc[0]))
        return [table.assign(method=RECOMMENDED) for table in (flexibility, outlook)]

    answers = map_with_models(answer, chosen(homes, settings.sites, run), models, run, "heatflex: answering")
    return *tables_of(answers, 0, 1), answers.failures
