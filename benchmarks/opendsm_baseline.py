"""OpenDSM's demand-response model, run in an environment of its own: `python opendsm_baseline.py IN OUT`.

IN has site, timestamp, load_kw (missing wherever it may not be seen), outdoor_c and in_event.
"""

import sys
import warnings

import pandas as pd


def main(source: str, target: str, timezone: str) -> None:
    from opendsm.drmeter.models import caltrack

    rows, results = pd.read_csv(source, dtype={"site": str}), []
    rows.index = pd.DatetimeIndex(pd.to_datetime(rows["timestamp"], utc=True)).tz_convert(timezone)
    for site, home in rows.groupby("site"):
        table = pd.DataFrame({"observed": home["load_kw"], "temperature": home["outdoor_c"] * 1.8 + 32})
        # With the electricity flag on, it would take a true zero for a missing reading.
        model = caltrack.Model().fit(caltrack.BaselineData(table.copy(), is_electricity_data=False))
        found = model.predict(caltrack.ReportingData(table.copy(), is_electricity_data=False))["predicted"]
        wanted = home[home["in_event"]]
        results.append(wanted[["timestamp"]].assign(site=site, mean=found.reindex(wanted.index)))
    pd.concat(results).to_csv(target, index=False)


if __name__ == "__main__":
    warnings.showwarning = lambda *_: None  # its imports reset the filters
    main(*sys.argv[1:])
