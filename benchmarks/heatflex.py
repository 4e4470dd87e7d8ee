"""`heatflex` on eight real homes, and its firm durations against the simulator's truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.common import each, markdown, read_homes, seconds
from flexcast.calendar import DAY, HOUR
from flexcast.options import RunSettings
from flexcast.report.scores import compare
from flexcast.scoring.scorer import Scoring, score
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.home import Intervention
from flexcast.simulation.settings import SimulationSettings
from flexcast.tables import end_of_data, stack
from flexcast.thermal.backtest import backtest_home, fit_model
from flexcast.thermal.comparators import GradientBoosting
from flexcast.thermal.features import Series, Windows
from flexcast.thermal.flexibility import assess, flex_predict
from flexcast.thermal.settings import COMPARATORS, Grid, HeatflexSettings
from flexcast.thermal.splits import recent_split

SETTINGS = HeatflexSettings(methods=COMPARATORS, grid=Grid(epochs=20, patience=4))
_TEMPERATURE = Scoring(metrics=("rmse", "mae", "maxe", "crps", "coverage_90"), where={"mode": "actual"})
_DURATIONS = Scoring(metrics=("epfr", "maofe", "maufe"), where={"horizon": "band_0.5"})


def _real(site: str, case: tuple[pd.DataFrame, str]) -> dict[str, object]:
    home, zone = case
    result = backtest_home(home, SETTINGS, RunSettings(timezone=zone))
    modes = result.forecasts.query("mode != 'actual'").pivot(
        index=["origin", "timestamp"], columns="mode", values="mean"
    )
    model = fit_model(home, SETTINGS, zone)
    return {
        "scores": score(result.forecasts.assign(site=site), _TEMPERATURE),
        "durations": score(result.durations.assign(site=site), _DURATIONS),
        "Origins with Off warmer": int((modes["off"] > modes["forced_on"]).groupby("origin").any().sum()),
        "Response identified": model.effects[1.0].is_clear(1.0),
    }


def _simulated(site: str, fleet: SimulatedFleet) -> pd.DataFrame:
    home, truth = fleet.readings(site).join(fleet.table("weather")), fleet.home(site)
    model, rows = fit_model(home[home.index < fleet.day(56)], SETTINGS), []
    for as_of in pd.date_range(fleet.day(56), fleet.day(69), freq="5h"):
        for row in assess(model, home, SETTINGS, as_of)[0].query("identified").itertuples():
            course = truth.rerun(Intervention(as_of, as_of + 4 * HOUR, row.mode))["indoor_c"].to_numpy()
            true = min(flex_predict(course, row.lower_c, row.upper_c) * fleet.settings.step_minutes, row.limit_minutes)
            rows.append((row.mode, 100.0 * (true >= row.firm_minutes), row.firm_minutes, row.expected_minutes, true))
    return pd.DataFrame(rows, columns=["Mode", "Firm kept (%)", "Firm (min)", "Expected (min)", "True (min)"])


def _speed(home: pd.DataFrame, zone: str) -> dict[str, float]:
    alone, models = HeatflexSettings(methods=()), []
    fit = seconds(lambda: models.append(fit_model(home, alone, zone)))
    model, series = models[0], Series(home[-9 * (DAY // models[0].step) :], zone)
    origin, plan = np.array([len(series.index) - 1]), np.zeros((1, model.horizon))
    boosting = seconds(lambda: GradientBoosting().fit(recent_split(home, zone, model.horizon), Grid(), 0))
    return {
        "Fit (s)": fit,
        "Fit / gradient boosting's": fit / boosting,
        "Fit and backtest (s)": fit + seconds(lambda: backtest_home(home, alone, RunSettings(timezone=zone))),
        "One forecast (ms)": 1e3 * seconds(lambda: model.forecast(Windows(series, origin, model.horizon), plan), 50),
        "Both modes' answers (ms)": 1e3 * seconds(lambda: assess(model, home, alone), 20),
    }


def measure() -> Iterator[str]:
    homes, zone = read_homes("heatpumpmonitor")
    cases = {site: (home, zone) for site, home in homes.items()}
    cases["thermostat_home"] = read_homes("thermostat_home")[0]["thermostat_home"][:"2016-03-31"], "UTC"
    results = pd.DataFrame(each(_real, cases)).T
    scores = stack(list(results.pop("scores")))
    rmse = scores.query("metric == 'rmse'").pivot(index="site", columns="method", values="value")
    ratio = rmse.div(rmse["gradient_boosting"], axis=0)
    labels = {"rmse": "RMSE (C)", "mae": "MAE", "maxe": "MAXE", "crps": "CRPS", "coverage_90": "90% band held (%)"}
    table = compare(scores, labels)
    yield markdown(table.assign(**{"RMSE / gradient boosting's": table["Method"].map(ratio.mean())}))
    labels = {"epfr": "EPFR (%)", "maofe": "MAOFE (min)", "maufe": "MAUFE (min)"}
    yield markdown(compare(stack(list(results.pop("durations"))), labels, ["target", "method"]))
    held = scores.query("metric == 'coverage_90' and method == 'recommended'").set_index("site")["value"]
    own = {"RMSE (C)": rmse["recommended"], "/ gradient boosting's": ratio["recommended"]}
    own |= {"/ persistence's": rmse["recommended"] / rmse["persistence"], "90% band held (%)": 100 * held}
    yield "`recommended`, home by home:\n\n" + markdown(pd.DataFrame(own).join(results), "Home")

    settings = [SimulationSettings(step_minutes=step) for step in (15, 30, 60)]
    fleets = {f"home_{n:02d}": SimulatedFleet(settings[n % 3], seed=2026 + n) for n in range(1, 13)}
    kept = stack(list(each(_simulated, fleets).values())).groupby("Mode").mean()
    yield "Simulated: 90%-firm durations in 12 homes, against a rerun with the mode applied:\n\n" + markdown(
        kept, "Mode"
    )

    hourly = homes["system_44"][end_of_data(homes["system_44"]) - 365 * DAY :]
    fleet = SimulatedFleet(SimulationSettings(days=365, step_minutes=15))
    fine = fleet.readings("home_01").join(fleet.table("weather"))
    years = {"system_44, hourly": (hourly, zone), "simulated, 15 minutes": (fine, "UTC")}
    speed = pd.DataFrame(each(lambda _, case: _speed(*case), years)).T
    yield "Speed of `recommended` on a year of data, on one core:\n\n" + markdown(speed, "Home")
