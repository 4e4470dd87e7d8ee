"""The `flexcast` command. Imports wait until they are needed, so that it starts fast."""

import atexit
import gc
import os
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from flexcast import __version__
from flexcast.core import OBJECTS_BETWEEN_COLLECTIONS
from flexcast.core.errors import FlexcastError

# Kedro adds the commands of a group called `cli` to its own. It has none to add.
cli = click.Group()
_FETCHED = ("grid", "weather", "prices")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FlexcastError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Flexibility you can promise, from meter and thermostat exports."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python searches every library's objects for garbage as it exits


def _configure_logging() -> None:
    """Point Kedro at the project's logging settings, which it reads when it is first imported."""
    package = Path(__file__).parent
    for conf in (Path("conf"), package / "_conf", package.parents[1] / "conf"):
        if (conf / "logging.yml").is_file():
            os.environ.setdefault("KEDRO_LOGGING_CONFIG", str((conf / "logging.yml").resolve()))


@main.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def run(options: tuple[str, ...]) -> None:
    """Run pipelines, with the options of `kedro run`."""
    _configure_logging()
    from kedro.framework.cli.project import run as kedro_run
    from kedro.framework.project import configure_project

    configure_project("flexcast")
    with kedro_run.make_context("flexcast run", list(options)) as context:
        kedro_run.invoke(context)


@main.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--timezone", default="UTC", show_default=True, help="The sites' clock, for stamps with no offset.")
@click.option("--csv", "as_csv", is_flag=True, help="Print a file's clean table instead.")
@click.option("--sources", help="A sources.yml, or the name of a shipped example, that describes the files.")
@click.option("--write", is_flag=True, help="Save the proposed sources.yml beside the files.")
def check(path: Path, timezone: str, as_csv: bool, sources: str | None, write: bool = False) -> None:
    """Say how a file or input folder is read, and what is wrong with it."""
    from flexcast.core.options import RunSettings
    from flexcast.readers.check import check_input, clean_csv, write_proposal

    RunSettings.parse({"timezone": timezone}, "Option")
    if as_csv:
        click.echo(clean_csv(path, timezone, sources), nl=False)
        return
    lines, faults = check_input(path, timezone, sources)
    click.echo("\n".join(lines))
    if write:
        click.echo(write_proposal(path, timezone))
    if faults:
        raise click.ClickException("\n".join(faults))


@main.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--homes", type=click.IntRange(1), default=30, show_default=True, help="How many homes.")
def init(folder: Path, homes: int = 30) -> None:
    """Write an input folder to start from: a simulated fleet, its past events, and a request for tomorrow."""
    from flexcast.simulation.starter import write_story

    write_story(folder, homes)
    click.echo(f"Wrote a simulated fleet to {folder}. Try it as it is, or replace its files with yours:")
    click.echo(f"  flexcast check {folder}\n  flexcast run --params input_dir={folder}")


@main.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--timezone", default="UTC", show_default=True, help="The sites' clock.")
@click.option("--start", type=click.DateTime(["%Y-%m-%d"]), help="The first date. Default: after each home's readings.")
@click.option("--homes", type=click.IntRange(1), default=20, show_default=True, help="The most homes to test.")
@click.option("--each", type=click.IntRange(1), default=6, show_default=True, help="The most tests for one home.")
@click.option("--sources", help="A sources.yml, or the name of a shipped example, that describes the files.")
def tests(folder: Path, timezone: str, start: datetime | None, homes: int, each: int, sources: str | None) -> None:
    """Propose test switch-offs for the homes whose response is least known, as rows for events.csv."""
    from flexcast.core.calendar import to_utc
    from flexcast.core.disk import to_csv
    from flexcast.core.options import RunSettings
    from flexcast.home.campaign import plan_tests

    settings = RunSettings.parse({"timezone": timezone}, "Option")
    rows, lines = plan_tests(folder, settings, sources, to_utc(start, timezone) if start else None, homes, each)
    click.echo("\n".join(lines), err=True)
    click.echo(to_csv(rows, timezone), nl=False)


@main.command()
@click.argument("site")
@click.option("--start", help="Erase only the readings from this time on. The home's models then stay.")
@click.option("--end", help="Erase only the readings before this time. The home's models then stay.")
@click.option("--reimport", is_flag=True, help="Let the next run read the erased readings from the input again.")
@click.option("--env", "-e", envvar="KEDRO_ENV", help="The configuration environment, as for run.")
@click.option("--conf-source", help="The configuration's folder or archive, as for run.")
@click.option("--params", default="", help="Parameters, as for run, such as output_dir=data,timezone=Europe/London.")
def forget(
    site: str, start: str | None, end: str | None, reimport: bool, env: str | None, conf_source: str | None, params: str
) -> None:
    """Erase a home's stored readings and models, so that the input does not bring the readings back."""
    _configure_logging()
    from flexcast.project import commands

    click.echo(commands.forget(site, start, end, env, commands.parse_params(params), conf_source, reimport))


@main.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--since", type=click.DateTime(["%Y-%m-%d"]), help="The first date. Default: where the folder left off.")
@click.option("--neso-url", default="https://api.neso.energy/api/3/action", show_default=True)
@click.option("--elexon-url", default="https://data.elexon.co.uk/bmrs/api/v1", show_default=True)
@click.option("--tariff", help="An Octopus tariff whose prices to fetch, such as E-1R-AGILE-24-10-01-C.")
@click.option("--only", type=click.Choice(_FETCHED), multiple=True, help="Fetch just this. May be repeated.")
@click.option("--open-meteo-url", help="A server of your own, such as http://localhost:8080/v1.")
@click.option("--octopus-url", default="https://api.octopus.energy/v1", show_default=True)
def fetch(folder: Path, since: datetime | None, neso_url: str, elexon_url: str, **options: Any) -> None:
    """Download weather for the places in sites.csv, prices and Great Britain's grid data into an input folder."""
    import pandas as pd

    from flexcast.fetch.client import Client
    from flexcast.fetch.update import stated_sites, update_folder, update_prices, update_weather

    wanted, tariff, client = options.get("only") or _FETCHED, options.get("tariff"), Client()
    if "prices" in options.get("only", ()) and not tariff:
        raise click.UsageError("Prices need --tariff.")
    first, now, outcomes = since and pd.Timestamp(since), pd.Timestamp.now("UTC"), []
    sites = stated_sites(folder) if "weather" in wanted else pd.DataFrame()
    if "grid" in wanted:
        today = now.tz_convert("Europe/London").tz_localize(None).normalize()
        outcomes.append(update_folder(folder, first, today, neso_url, elexon_url, client))
    if "weather" in wanted:
        outcomes.append(update_weather(folder, sites, first, now, options.get("open_meteo_url"), client))
    if "prices" in wanted and tariff:
        outcomes.append(update_prices(folder, tariff, first, now, options["octopus_url"], client))
    click.echo("\n".join(line for lines, _ in outcomes for line in lines))
    if faults := [fault for _, faults in outcomes for fault in faults]:
        raise click.ClickException("\n".join(faults))
