"""What the live page shows of a sighting. The page's scripts draw it, and judge nothing."""

from dataclasses import asdict
from statistics import median

from cellward import __version__
from cellward.live import explaining
from cellward.remote import pack_words
from cellward.remote.history import Entry
from cellward.remote.pack_words import duration, quantity
from cellward.remote.snapshot import Setup, Snapshot
from cellward.remote.watching import Sighting

Document = dict[str, object]


def page_content(latest: Sighting, interval_s: float) -> Document:
    now, setup, identity = latest.snapshot, latest.setup, latest.identity
    stale = latest.is_stale(interval_s)
    count = len(now.cells)
    return {
        "version": __version__,
        "title": f"{count} cell{'s' * (count > 1)} of {setup.capacity_ah:g} Ah",
        "source": f"{identity.board or 'A board'} at {latest.port}",
        "stale": stale,
        "seen_at_s": latest.seen_at_s,
        "verdict": _lapse(latest) if stale else _verdict(now, setup),
        "faults": [asdict(notice) for notice in explaining.fault_notices(now)],
        "soc": _soc(now, setup),
        "figures": _figures(now, setup),
        "limits": [_limit(now, setup, way) for way in explaining.sides(now, setup)],
        "switches": _switches(now),
        "cells": [asdict(cell) for cell in now.cells],
        "cell_range": pack_words.cell_range(now),
        "median_v": median(now.read_cells_v) if now.read_cells_v else None,
        "temperatures_c": now.temperatures_c,
        "setup": asdict(setup),
        "events": [_event(entry) for entry in reversed(latest.history.events)],
        "events_dropped": latest.history.dropped,
    }


def _verdict(now: Snapshot, setup: Setup) -> Document:
    detail = ""
    if now.maintenance:
        detail = "To leave maintenance, end the monitor and run `cellward set maintenance=off`."
    return {
        "tone": explaining.tone(now),
        "headline": explaining.headline(now, setup),
        "detail": detail,
    }


def _lapse(latest: Sighting) -> Document:
    what = "the board is gone" if latest.problem else "the board is slow to answer"
    if latest.remedy:
        what = "the board needs attention"
    why = f"{latest.problem} {latest.remedy}".strip()
    detail = f"{why} Everything below is {duration(latest.age_s)} old. Trying again."
    return {"tone": "bad", "headline": f"No live data: {what}.", "detail": detail.strip()}


def _soc(now: Snapshot, setup: Setup) -> Document:
    if now.soc is None or now.soc_bound is None:
        return {"value": "not yet known", "bound": "", "remark": "", "shares": None}
    low, high = max(now.soc - now.soc_bound, 0), min(now.soc + now.soc_bound, 1)
    rough = now.soc_bound > pack_words.ROUGH_BOUND
    energy = "" if now.available_wh is None else f"{now.available_wh:,.0f} Wh available"
    # The forecast follows the recent mean current, so it lags when the flow turns.
    against = "charging" if now.time_to_full_s is None else "discharging"
    forecast = "" if explaining.activity(now, setup) == against else pack_words.time_left(now)
    return {
        "value": f"about {100 * now.soc:.0f} %" if rough else f"{100 * now.soc:.1f} %",
        "bound": f"{100 * low:.0f} to {100 * high:.0f} %"
        if rough
        else f"± {100 * now.soc_bound:.1f}",
        "remark": "; ".join(filter(None, (energy, forecast))),
        "shares": [low, now.soc, high],
    }


def _figures(now: Snapshot, setup: Setup) -> list[tuple[str, str, str]]:
    """Each one's label, value and remark."""
    bus = "" if now.bus_v is None else f"bus {now.bus_v:.2f} V"
    health = ("unknown", "not yet learned")
    if now.soh is not None and now.soh_bound is not None:
        health = (f"{100 * now.soh:.0f} %", f"± {100 * now.soh_bound:.1f}")
    return [
        ("Current", quantity(now.current_a, ".2f", "A"), explaining.activity(now, setup)),
        ("Power", quantity(now.power_w, ",.0f", "W"), ""),
        ("Voltage", quantity(now.pack_v, ".2f", "V"), bus),
        ("Health", *health),
    ]


def _limit(now: Snapshot, setup: Setup, way: str) -> Document:
    limit, ratings = explaining.sides(now, setup)[way]
    charging = way == "charging"
    terms = f"{'up' if charging else 'down'} to {limit.voltage_v:.2f} V"
    if charging:
        terms += f", {now.charge_stage}"
    tone = "good" if limit.cause in ("rated current", "rising") else "warning"
    return {
        "label": "Charge" if charging else "Discharge",
        "tone": tone if limit.allowed else "bad",
        "value": f"{limit.current_a:.1f} A" if limit.allowed else "not allowed",
        "terms": terms if limit.allowed else "",
        "reason": explaining.limit_reason(now, setup, way),
        "limit_a": limit.current_a,
        "rated_a": ratings.current_a,
        "flowing_a": max((now.current_a or 0) * (1 if charging else -1), 0),
    }


def _switches(now: Snapshot) -> list[Document]:
    def tone(closed: bool, reported: bool | None) -> str:
        return "bad" if reported not in (None, closed) else "good" if closed else ""

    tones = [tone(one.closed, one.reported_closed) for one in now.switches]
    tones += ["warning"] * (now.fan_on + now.heater_on)
    words = pack_words.switch_words(now)
    return [{"text": text, "tone": one} for text, one in zip(words, tones, strict=True)]


def _event(entry: Entry) -> Document:
    return {
        "time_s": entry.time.timestamp(),
        "exact": entry.exact,
        "kind": entry.kind,
        "text": entry.text,
        "remedy": entry.remedy,
        "pack": "; ".join(pack_words.pack_at_event(entry)),
    }
