"""The `dispatch` sections."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from flexcast.core.calendar import to_utc
from flexcast.core.doubts import Doubt, Note
from flexcast.core.options import RunSettings
from flexcast.market.book import NO_REQUESTS, Book
from flexcast.market.settings import DispatchSettings
from flexcast.report import figures, glance
from flexcast.report import homes as views
from flexcast.report.section import (
    PAST_WEATHER,
    Section,
    by_reason,
    cell,
    count_of,
    local_time,
    no_evidence,
    notes_of,
    nothing_to_say,
)
from flexcast.scoring.metrics import kept_by_request

_TITLE = "What should we bid, and who does what?"
_SHOWN_REQUESTS, _VIEWED_REQUESTS, _SHOWN_PAST = 4, 2, 40
_DEFAULTS = DispatchSettings()
_EVIDENCE = "Bids for past requests"


def window_of(request: Any, timezone: str) -> str:
    return f"{local_time(request.start, timezone)} to {request.end.tz_convert(timezone):%H:%M}"


def _sentence(row: Any, timezone: str) -> str:
    opening = f"{row.request}, turn {row.direction} on {window_of(row, timezone)}:"
    if not row.homes:
        return f"{opening} nothing can be bid."
    text = f"{opening} {count_of(row.homes, 'home')} should deliver {cell(row.expected_kwh)} kWh under {row.rule}, and "
    text += (
        f"{cell(row.firm_kwh) if row.firm_kwh else 'none'} of that is firm at {row.reliability * 100:g}% reliability."
    )
    if pd.isna(row.price_per_kwh):
        return text
    return (
        f"{text} The bid that earns most is {cell(row.best_kwh)} kWh, for an expected {row.revenue_mean:.2f} "
        f"(90% band {row.revenue_q05:.2f} to {row.revenue_q95:.2f})."
    )


def _under_way(book: Book, run: RunSettings) -> list[str]:
    now = to_utc(run.as_of, run.timezone) if run.as_of else pd.NaT
    begun = (each.request for each in book.requests if each.start < now < each.end)
    return [f"{name} is under way, so it is not bid again: its plan is the one that was sent." for name in begun]


def _bid_figure(rows: pd.DataFrame, timezone: str) -> go.Figure:
    figure = figures.blank(f"Start of the period, local time ({timezone})", "Energy in the period (kWh)")
    x = rows["timestamp"].dt.tz_convert(timezone).dt.strftime("%a %H:%M")
    figures.add_bars(figure, x, rows["firm_kwh"], "Firm", figures.BLUE)
    if rows["best_kwh"].notna().any():
        figures.add_bars(figure, x, rows["best_kwh"], "Earns most", figures.GREEN)
    figures.add_bars(figure, x, rows["expected_kwh"], "Expected", figures.SKY)
    return figure


def _fleet_figure(plan: pd.DataFrame, timezone: str) -> go.Figure:
    """Before and after its own rows, a home is left alone."""
    moved_kw = plan["heat_pump_kw"] - plan["usual_heat_pump_kw"] + plan["battery_kw"]
    fleet_kw = moved_kw.groupby(plan["timestamp"]).sum().reset_index(name="kw")
    figure = figures.over_time("Change in the fleet's power (kW)", timezone)
    figures.add_steps(figure, figures.clock(fleet_kw["timestamp"], timezone), fleet_kw["kw"], "Expected", figures.BLUE)
    return figure


def _bid_tile(row: Any, bids: pd.DataFrame, timezone: str) -> glance.Tile:
    lines = [f"Turn {row.direction}, {window_of(row, timezone)}, under {row.rule}."]
    if row.homes:
        lines.append(f"{count_of(row.homes, 'home')}; {cell(row.expected_kwh)} kWh expected.")
    if row.homes and pd.notna(row.price_per_kwh):
        lines[-1] += f" Bidding {cell(row.best_kwh)} kWh earns most: {row.revenue_mean:.2f} on average."
    return glance.tile(
        glance.BID,
        f"The bid for {row.request}",
        glance.firm_figure(row.firm_kwh),
        f"kWh firm, at {row.reliability * 100:g}%",
        lines,
        alert=not row.firm_kwh,
        bars=bids["firm_kwh"],
        behind=bids["expected_kwh"],
        ends=glance.ends_of(bids["timestamp"], timezone),
        key="Each period: firm, and expected (pale)",
    )


def _add_plans(section: Section, request: str, plan: pd.DataFrame, timezone: str) -> None:
    rows = plan.assign(usual_c=plan["indoor_c"] - plan["indoor_change_c"])
    clock, shade = f"Local time ({timezone})", {"action": ("", "shade")}
    room = {"indoor_q05": ("", "low"), "indoor_q95": ("90% band", "high"), "indoor_c": ("Planned", "line")}
    room |= {"usual_c": ("Left alone", "usual"), "lower_c": ("Limits", "limit"), "upper_c": ("", "limit")}
    pump = {"heat_pump_q05": ("", "low"), "heat_pump_q95": ("90% band", "high"), "heat_pump_kw": ("Planned", "step")}
    pump |= {"usual_heat_pump_kw": ("Left alone", "usual")}
    text = "Where no limit is drawn, the room is kept within a band around its course when left alone."
    for place, title, words, own, y_title, series in (
        (views.ROOM, f"The room in {request}", text, rows.dropna(subset="indoor_c"), "Indoor (°C)", room),
        (views.LOAD, f"The heat pump in {request}", "", rows, "Power (kW)", pump),
    ):
        x, series = figures.clock(own["timestamp"], timezone), {k: v for k, v in series.items() if k in own}
        section.home_parts.append(views.home_chart(place, title, words, own, x, (clock, y_title), series | shade))


def _add_homes(section: Section, homes: pd.DataFrame, plan: pd.DataFrame, timezone: str) -> None:
    """The tile and the table are of the first request."""
    requests = homes["request"].unique()
    first = homes[homes["request"] == requests[0]]
    idle, spare = first[first["status"] == "left_out"], (first["status"] == "spare").sum()
    lines = by_reason(zip(idle["site"], idle["note"], strict=True), 3)
    lines += [f"And {count_of(spare, 'home')} with no part in the plan: the table says why."] if spare else []
    counts = f"{len(idle):,}", f"of {len(first):,}"
    section.tiles.append(glance.tile(glance.LEFT_OUT, "Homes left out", *counts, lines, len(idle) > 0))
    labels = {"status": f"In {requests[0]}", "minutes": "Minutes", "moved_kwh": "Moved (kWh)", "note": views.NOTES}
    section.home_columns = views.home_columns(first.assign(status=first["status"].str.replace("_", " ")), labels)
    for request in requests[:_VIEWED_REQUESTS] if len(plan) else ():
        _add_plans(section, request, plan[plan["request"] == request], timezone)


def describe_answer(
    book: Book, bids: pd.DataFrame, summary: pd.DataFrame, plan: pd.DataFrame, homes: pd.DataFrame, run: RunSettings
) -> Section:
    """A day with no request is answered: there is nothing to bid."""
    if not book.given:
        return Section(_TITLE, True, lacking=f"{NO_REQUESTS}.")
    if bids.empty:
        lead = ["No request is still to come.", *_under_way(book, run)]
        return Section(_TITLE, True, lead, tiles=[glance.tile(glance.BID, "The bid", "None", lines=lead)])
    usable = homes[homes["status"] != "left_out"] if len(homes) else homes
    left_out = [
        (row.site, Note(Doubt(row.doubts), row.note) if row.doubts else row.note)
        for row in homes.drop(usable.index).itertuples()
    ]
    if len(summary) and usable.empty:
        section = nothing_to_say(_TITLE, left_out)
        section.tiles = [glance.tile(glance.BID, "The bid", "None", lines=["No home can be bid for."], alert=True)]
        return section
    section = Section(_TITLE, True, [_sentence(row, run.timezone) for row in summary.itertuples()])
    later = bids["request"][~bids["request"].isin(summary.get("request", []))].unique()
    section.lead += [*(f"{name} is too far ahead to bid for yet." for name in later), *_under_way(book, run)]
    section.account_for(usable, left_out)
    for row in summary.head(_SHOWN_REQUESTS).itertuples():
        section.tiles.append(_bid_tile(row, bids[bids["request"] == row.request], run.timezone))
    section.tiles = section.tiles or [glance.tile(glance.BID, "The bid", "None yet", lines=section.lead)]
    section.attention = by_reason([*notes_of(bids.assign(site=bids["request"])), *left_out])
    for row in summary[summary["homes"] > 0].head(_SHOWN_REQUESTS).itertuples() if len(summary) else ():
        text = "The rule's baseline less the whole-home meter, or the reverse for a turn-up."
        section.add_figure(
            f"The bid for {row.request}", _bid_figure(bids[bids["request"] == row.request], run.timezone), text
        )
        text = f"With every home taking part. The rebound stays under {cell(row.rebound_kw)} kW on 95% of days."
        section.add_figure(
            f"The plan for {row.request}", _fleet_figure(plan[plan["request"] == row.request], run.timezone), text
        )
    if len(homes):
        _add_homes(section, homes, plan, run.timezone)
    return section


def describe_evidence(backtest: pd.DataFrame, run: RunSettings, settings: DispatchSettings = _DEFAULTS) -> Section:
    rows = backtest.dropna(subset=["actual", "expected_kwh"]) if len(backtest) else backtest
    if rows.empty:
        return no_evidence(_EVIDENCE, "requests.csv has no past request that the readings cover.")
    section, firm = Section(_EVIDENCE), backtest[backtest["firm_kwh"] > 0]
    firm = firm[firm["actual"].notna().groupby(firm["request"]).transform("all")]  # one read in part is not judged
    was_kept = kept_by_request(firm.assign(firm=firm["firm_kwh"]))
    section.promises = glance.promise("Firm bids", settings.reliability, was_kept)
    for kind, own in rows.groupby("kind"):
        judged = was_kept[was_kept.index.isin(own["request"])]
        requests, with_bid, kept = count_of(own["request"].nunique(), str(kind)), len(judged), judged.sum()
        section.lead.append(
            f"Of {requests}, {with_bid} had a firm bid and all readings, and {kept} of those were kept in every period."
        )
    section.lead.append(
        "Each bid is made at the midnight before. A rehearsal takes the planned heat pumps as off, and assumes that "
        f"all homes take part. {PAST_WEATHER}"
    )
    totals = rows.groupby("request", sort=False)[["firm_kwh", "expected_kwh", "actual"]].sum().tail(_SHOWN_PAST)
    figure = figures.blank("Request", "Energy in the window (kWh)", xaxis_type="category")
    for name, label, colour in (
        ("firm_kwh", "Firm", figures.BLUE),
        ("expected_kwh", "Expected", figures.SKY),
        ("actual", "Delivered", figures.INK),
    ):
        figures.add_bars(figure, figures.plain(totals.index), totals[name], label, colour)
    section.add_figure("Bid and delivered", figure)
    if len(firm):
        figure = figures.kept_chart(firm["firm_kwh"], firm["actual"], "kWh in a period")
        section.add_figure("Firm bids: promised against kept", figure, "A request is kept only if all its periods are.")
    return section
