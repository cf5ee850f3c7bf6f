"""Read a board's words, and turn them into snapshots."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from cellward.errors import InputError
from cellward.pack.switches import SWITCH_BITS, fitted_switches
from cellward.remote.client import POLL_S, BoardClient
from cellward.remote.fault_words import LEVELS, trouble_of
from cellward.remote.records import CellResult, Fields, Identity, Live
from cellward.remote.snapshot import Cell, Limit, Meter, Ratings, Setup, Snapshot, Switch
from cellward_core.balancing import codes as balancing
from cellward_core.capability.codes import LOW_WORD_BITS
from cellward_core.charging.codes import CAUSES, STAGES
from cellward_core.lifetime.codes import TOTAL_WRAP
from cellward_core.lifetime.state import LIMB_BITS, WAY_LIMBS
from cellward_core.ranges import NO_READING
from cellward_core.switching import codes as switching

MA_MS_PER_MAH = 3_600_000


@contextmanager
def same_fields(port: str) -> Iterator[None]:
    """Firmware of another version may lack a field, or use a code, that this one expects."""
    try:
        yield
    except LookupError as error:
        problem = f"The board's firmware reports its status in another way ({error})."
        remedy = "Update it with `cellward deploy`; `cellward get --backup` works meanwhile."
        raise InputError(port, problem, remedy) from error


def read_snapshot(client: BoardClient, identity: Identity, settings: Mapping[str, int]) -> Snapshot:
    with same_fields(client.port):
        return snapshot_of(identity, settings, client.live(), client.cells())


def snapshots(client: BoardClient, duration_s: float, least: int = 1) -> Iterator[Snapshot]:
    """One for each pass that is seen, for so long by the board's clock."""
    identity, settings = client.identity(), client.settings()
    began_ms = last_ms = None
    while True:
        with same_fields(client.port):
            now = snapshot_of(identity, settings, client.live())
        uptime_ms = now.meter.uptime_ms
        if last_ms is not None and uptime_ms < last_ms:
            remedy = "Check its supply and `cellward events`, then try again."
            raise InputError(client.port, "The board restarted meanwhile.", remedy)
        if uptime_ms == last_ms:
            time.sleep(POLL_S)
            continue
        began_ms, last_ms = uptime_ms if began_ms is None else began_ms, uptime_ms
        yield now
        least -= 1
        if least <= 0 and uptime_ms - began_ms >= 1000 * duration_s:
            return


def last_snapshot(client: BoardClient, wait_s: float = 0) -> Snapshot:
    """After so long by the board's clock."""
    return deque(snapshots(client, wait_s), maxlen=1)[0]


def snapshot_of(
    identity: Identity, settings: Mapping[str, int], live: Live, cells: Sequence[CellResult] = ()
) -> Snapshot:
    """Without `cells` no cell has a SOC of its own."""
    status, readings = live.status, live.readings

    def fresh(word: int, age: str = "") -> float | None:
        stale = bool(age) and readings[age] > settings["stale_ms"]
        return None if word == NO_READING or stale else word / 1000

    def estimate(word: int, scale: int = 1_000_000, known: int = 1) -> float | None:
        return word / scale if status["soc_valid"] and known else None

    def duration(name: str, way: str) -> int | None:
        flows = status["soc_valid"] and status[f"{way}_allowed"]
        return status[name] if flows and status[name] != NO_READING else None

    voltages_v = [fresh(mv, "cells_age_ms") for mv in readings.arrays["cell_mv"]]
    read_v = [voltage_v for voltage_v in voltages_v if voltage_v is not None]
    socs = [estimate(cell.soc_ppm) for cell in cells] or [None] * len(voltages_v)
    faults = [trouble_of(name, status.words) for name in live.faults]
    low_mwh, high_mwh = status.arrays["available_mwh"]
    return Snapshot(
        state=_state(status, identity.maintenance),
        maintenance=identity.maintenance,
        chip_trouble=identity.trouble,
        soc=estimate(status["soc_ppm"]),
        soc_bound=estimate(status["soc_bound_ppm"]),
        soh=estimate(status["soh_ppm"], known=status["soh_known"]),
        soh_bound=estimate(status["soh_bound_ppm"], known=status["soh_known"]),
        available_wh=estimate(low_mwh + (high_mwh << LOW_WORD_BITS), 1000),
        charged_wh=lifetime_total(status, "charged_mwh") / 1000,
        discharged_wh=lifetime_total(status, "discharged_mwh") / 1000,
        time_to_empty_s=duration("time_to_empty_s", "discharge"),
        time_to_full_s=duration("time_to_full_s", "charge"),
        current_a=fresh(readings["current_ma"], "current_age_ms"),
        pack_v=round(sum(read_v), 3) if len(read_v) == len(voltages_v) else None,
        bus_v=fresh(readings["bus_mv"]),
        charge=_limit(status, "charge"),
        discharge=_limit(status, "discharge"),
        charge_stage=STAGES[status["charge_stage"]],
        switches=_switches(settings, status["switches"], readings["switches_closed"]),
        fan_on=bool(status["fan_on"]),
        heater_on=bool(status["heater_on"]),
        cells=tuple(
            Cell(index + 1, voltage_v, soc, _balancing(status, settings["balancer"], index))
            for index, (voltage_v, soc) in enumerate(zip(voltages_v, socs, strict=True))
        ),
        temperatures_c=tuple(
            fresh(mc, "temperatures_age_ms") for mc in readings.arrays["temperature_mc"]
        ),
        faults=tuple(sorted(faults, key=lambda fault: -list(LEVELS.values()).index(fault.level))),
        meter=_meter(live, identity.boot_count),
    )


def setup_of(settings: Mapping[str, int]) -> Setup:
    def ratings(way: str, trip: str) -> Ratings:
        names = (f"{way}_current_ma", trip, f"{way}_cold_mc", f"{way}_hot_mc")
        return Ratings(*(settings[name] / 1000 for name in names))

    return Setup(
        capacity_ah=settings["capacity_mah"] / 1000,
        current_offset_a=settings["current_offset_ma"] / 1000,
        charge=ratings("charge", "cell_overvoltage_mv"),
        discharge=ratings("discharge", "cell_undervoltage_mv"),
    )


def lifetime_total(status: Fields, name: str) -> int:
    low, high = status.arrays[name]
    return low + high * TOTAL_WRAP


def _state(status: Fields, maintenance: bool) -> str:
    if maintenance and not status["switches"]:
        return "in maintenance"
    if status["connection"] != switching.RAMPING_DOWN:
        if status["charge_allowed"] > status["discharge_allowed"]:
            return "connected for charging only"
        if status["discharge_allowed"] > status["charge_allowed"]:
            return "connected for discharging only"
    if status["connection"] == switching.OPEN:
        return "disconnected"
    return switching.CONNECTIONS[status["connection"]]


def _limit(status: Fields, way: str) -> Limit:
    allowed, limit_ma, limit_mv, cause = (
        status[f"{way}_{name}"] for name in ("allowed", "limit_ma", "limit_mv", "limit_cause")
    )
    return Limit(bool(allowed), limit_ma / 1000, limit_mv / 1000, CAUSES[cause])


def _switches(settings: Mapping[str, int], ordered: int, reported: int) -> tuple[Switch, ...]:
    def switch(name: str, bit: int) -> Switch:
        # A precharge relay need not report.
        is_silent = reported == NO_READING or bit == switching.PRECHARGE
        return Switch(name, bool(ordered & bit), None if is_silent else bool(reported & bit))

    return tuple(switch(name, SWITCH_BITS[name]) for name in fitted_switches(settings))


def _balancing(status: Fields, balancer: int, index: int) -> str:
    def is_set(name: str, channel: int) -> bool:
        word, bit = divmod(channel, balancing.CELLS_PER_WORD)
        return channel >= 0 and bool(status.arrays[name][word] >> bit & 1)

    gives, takes = is_set("give_bits", index), is_set("take_bits", index)
    if balancer == balancing.NEIGHBOUR:
        # A channel is then the link to the cell above.
        gives = gives or is_set("take_bits", index - 1)
        takes = takes or is_set("give_bits", index - 1)
    if gives:
        return "bleeding" if balancer == balancing.BLEED else "giving"
    return "taking" if takes else ""


def _meter(live: Live, boot_count: int) -> Meter:
    limbs = live.lifetime.arrays["limbs"]
    in_ma_ms, out_ma_ms = (
        lifetime_total(live.status, name) * MA_MS_PER_MAH
        + limbs[first]
        + (limbs[first + 1] << LIMB_BITS)
        for name, first in (("charged_mah", 0), ("discharged_mah", WAY_LIMBS))
    )
    running_ms = 60_000 * live.status["running_min"] + live.lifetime["running_ms"]
    paused = bool(live.readings["paths_open"])
    return Meter(boot_count, live.uptime_ms, running_ms, in_ma_ms - out_ma_ms, paused)
