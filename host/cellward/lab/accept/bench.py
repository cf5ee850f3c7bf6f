"""Each check and each index, for two logs whose clocks are known."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cellward.lab.accept import limits
from cellward.lab.accept.clocks import Clock
from cellward.lab.accept.comparison import Compared, compare
from cellward.lab.accept.indexes import BAND, Indexes, indexes_of
from cellward.lab.accept.limits import Result, against_limit, coverage
from cellward.lab.accept.record import Record
from cellward.logs.log import Floats

WORDS = {
    "pack_v": "pack voltage",
    "cell_v": "cell voltage",
    "current_a": "current",
    "temperature_c": "temperature",
    "soc": "SOC",
}


class Bench:
    def __init__(
        self, bms: Record, estimates: Record, reference: Record, clock: Clock, notes: list[str]
    ) -> None:
        self._bms, self._estimates, self._reference = bms, estimates, reference
        self._clock, self._notes = clock, notes

    def _compared(self, record: Record, name: str, their_name: str = "") -> Compared | None:
        ours, theirs = record.readings.get(name), self._reference.readings.get(their_name or name)
        if ours is None or theirs is None:
            return None
        if their_name:
            theirs = theirs.mean(axis=1, keepdims=True)
        time_s = self._clock.on_reference(record.time_s, self._bms.time_s[0])
        return compare(time_s, ours, self._reference.time_s, theirs)

    def _check(
        self,
        title: str,
        requirement: str,
        name: str,
        unit: str,
        limit_of: Callable[[Compared], Floats | float],
    ) -> tuple[Result, Compared | None]:
        record = self._estimates if name == "soc" else self._bms
        if not (compared := self._compared(record, name)):
            side = "the reference" if name in record.readings else "the BMS's log"
            return Result(title, "not tested", requirement, f"{side} has no {WORDS[name]}"), None
        counts = [one.readings[name].shape[1] for one in (record, self._reference)]
        if counts[0] != counts[1]:
            self._notes.append(
                f"Channels of {WORDS[name]}: the BMS has {counts[0]}, the reference {counts[1]}. "
                "They are paired in order from the first; --column gives another order."
            )
        missing = np.isnan(compared.error) & np.isfinite(compared.reference)
        remark = f"The BMS gave no {WORDS[name]} in {missing.any(axis=1).sum():,} rows."
        if missing.any() and remark not in self._notes:
            self._notes.append(remark)
        return against_limit(title, requirement, unit, compared, limit_of(compared)), compared

    def measurements(self, full_scale_v: float | None) -> Iterator[Result]:
        if full_scale_v is None and "cell_v" in self._reference.readings:
            full_scale_v = float(np.nanpercentile(self._reference.readings["cell_v"], 99.9))
            self._notes.append(
                f"A cell's full scale is taken as {full_scale_v:.2f} V, the top of the reference's "
                "readings. A wider --full-scale-v widens the limit."
            )
        cell_v, probe_c = (
            limits.CELL_SHARE_OF_SCALE * (full_scale_v or 0),
            limits.TEMPERATURE_LIMIT_C,
        )
        yield self._check(
            "Pack voltage", "1 %", "pack_v", "V", lambda one: limits.PACK_SHARE * one.reference
        )[0]
        result, cells = self._check(
            "Cell voltage", "0.5 % of full scale", "cell_v", "V", lambda _: cell_v
        )
        yield result
        result, current = self._check(
            "Current",
            "0.3 A up to 30 A, 1 % above",
            "current_a",
            "A",
            lambda one: limits.current_limit_a(one.reference),
        )
        points = limits.current_points(current) if current else 0
        if result.outcome == "passed" and not points:
            result = replace(
                result, outcome="not tested", remark="no current holds still but at rest"
            )
        yield result
        result, probes = self._check("Temperature", "2 C", "temperature_c", "C", lambda _: probe_c)
        yield result
        channels = limits.channels_judged(cells, cell_v) if cells else 0
        yield coverage("Voltage channels", channels, limits.VOLTAGE_CHANNELS)
        yield coverage("Current points", points, limits.CURRENT_POINTS)
        channels = limits.channels_judged(probes, probe_c) if probes else 0
        yield coverage("Temperature channels", channels, limits.TEMPERATURE_CHANNELS)

    def soc(self, settle_s: float) -> Iterator[Result]:
        def limit_of(band: int, limit: float) -> Callable[[Compared], Floats]:
            def in_band(one: Compared) -> Floats:
                bands = (one.reference > limits.LOW_SOC) * 1 + (one.reference >= limits.HIGH_SOC)
                settled = (one.time_s >= one.time_s[0] + settle_s)[:, None]
                return np.where((bands == band) & settled, limit, np.nan)

            return in_band

        if settle_s:
            self._notes.append(f"The SOC is not judged in the BMS's first {settle_s:g} s.")
        for title, band, limit in (
            ("SOC from 80 %", 2, limits.END_SOC_LIMIT),
            ("SOC from 30 to 80 %", 1, limits.MIDDLE_SOC_LIMIT),
            ("SOC up to 30 %", 0, limits.END_SOC_LIMIT),
        ):
            requirement = f"{100 * limit:.0f} points"
            yield self._check(title, requirement, "soc", "", limit_of(band, limit))[0]

    def indexes(
        self, capacity_ah: float | None, rated_ah: float | None
    ) -> Iterator[Indexes | None]:
        record = self._estimates
        for title, unit, band, compared in (
            ("SOC", "", BAND, self._compared(record, "soc")),
            ("Model voltage", "V", math.nan, self._compared(record, "model_v", "cell_v")),
        ):
            if compared:
                yield indexes_of(title, unit, compared.time_s, compared.error[:, 0], band)
        learned_ah = record.readings.get("capacity_ah")
        if learned_ah is None and rated_ah and "soh" in record.readings:
            learned_ah = rated_ah * record.readings["soh"]
        if learned_ah is not None and capacity_ah:
            error_ah = learned_ah[:, 0] - capacity_ah
            yield indexes_of("Capacity", "Ah", record.time_s, error_ah, BAND * capacity_ah)
