"""The rows and the fault events of a run."""

import numpy as np

from cellward.runtimes import words
from cellward.simulation.kernel import Floats
from cellward.simulation.record import Column, FaultEvent
from cellward.simulation.scenario.quantities import status_word
from cellward.simulation.scenario.values import Comparison
from cellward.simulation.stepping import rows
from cellward.simulation.stepping.state import Bench, Memory
from cellward_core.faults import FAULTS, FAULTS_PER_WORD, active_faults
from cellward_core.layout import Bms

MOST_ROWS = 60_000
MOST_BYTES = 240 << 20
# Besides the faults and the real switches, each change of these has a row of its own.
WATCHED = ("switches", "connection", "charge_allowed", "discharge_allowed", "soc_valid")


class Recorder:
    """`rows.note_step` writes into `table` and `pinned`. Call `after_step` before the next."""

    def __init__(self, bench: Bench, bms: Bms) -> None:
        self._bench = bench
        self._offsets = {
            name: words.offsets(bms, name) for name in words.input_names() + words.output_names()
        }
        widths = {f"true.{name}": 1 for name in rows.PACK_TRUTHS}
        widths |= {f"true.{name}": bms.settings.cell_count for name in rows.CELL_TRUTHS}
        widths |= {name: len(offsets) for name, offsets in self._offsets.items()}
        ends = np.cumsum(list(widths.values())).tolist()
        self._columns = {
            name: slice(end - width, end)
            for (name, width), end in zip(widths.items(), ends, strict=True)
        }
        arrays = {
            f"{part}.{name}"
            for part in ("readings", "status")
            for name, field in getattr(bms, part).fields()
            if field.count
        }
        arrays |= {f"true.{name}" for name in rows.CELL_TRUTHS}
        self._arrays = arrays | {name for name in widths if name.startswith("cells.")}

        recorded = np.concatenate(list(self._offsets.values()))
        bench.recorded_count = len(recorded)
        bench.recorded[: len(recorded)] = recorded
        watched = [
            at for name in (*WATCHED, "fault_bits") for at in self._offsets[f"status.{name}"]
        ]
        bench.watched_count = len(watched)
        bench.watched[: len(watched)] = watched

        self._most_rows = min(MOST_ROWS, MOST_BYTES // (8 * ends[-1]))
        # The extremes take no memory until rows are joined, since nothing touches them.
        self.table = np.empty((3, self._most_rows, ends[-1]))
        self.pinned = np.zeros(self._most_rows, np.bool_)
        self.events: list[FaultEvent] = []
        self._faults: list[str] = []

    def end_phase_when(self, until: Comparison | None) -> None:
        ending = self._bench.ending
        sign = until.sign if until else ""
        ending.if_below = int(sign in ("<", "<=", "!="))
        ending.if_equal = int(sign in ("<=", ">=", "=="))
        ending.if_above = int(sign in (">", ">=", "!="))
        ending.met, ending.bit = 0, -1
        if until is None:
            return
        name, ending.value, faults = until.quantity, until.value, [row.name for row in FAULTS]
        ending.needs_board = int(not name.startswith("true."))
        word = 0
        if name in faults:
            word, ending.bit = divmod(faults.index(name), FAULTS_PER_WORD)
            name = "status.fault_bits"
        elif ending.needs_board:
            field, scale, added = status_word(name)
            name, ending.value = f"status.{field}", round((until.value - added) * scale, 6)
        ending.column = self._columns[name].start + word
        ending.needs_soc = int(name in ("status.soc_ppm", "status.shown_soc_ppm"))

    def pin(self) -> None:
        if self._bench.row_count:
            self.pinned[self._bench.row_count - 1] = True

    def after_step(self, time_ms: int, memory: Memory) -> None:
        if self._bench.changed:
            self._note_faults(time_ms, memory)
        if self._bench.row_count == len(self.pinned):
            self._join_rows(time_ms)

    def _note_faults(self, time_ms: int, memory: Memory) -> None:
        bits = memory[self._offsets["status.fault_bits"]].tolist()
        faults = [fault.name for fault in active_faults(bits)]
        if faults == self._faults:
            return
        readings = {
            name.removeprefix("readings."): memory[at if name in self._arrays else at[0]].tolist()
            for name, at in self._offsets.items()
            if name.startswith("readings.")
        }
        self.events += [
            FaultEvent(time_ms / 1000, fault.name, fault.name in faults, readings)
            for fault in FAULTS
            if (fault.name in faults) != (fault.name in self._faults)
        ]
        self._faults = faults

    def _join_rows(self, time_ms: int) -> None:
        bench, (last, lowest, highest) = self._bench, self._parts()
        room = self._most_rows // 3
        bench.interval_ms = max(2 * bench.interval_ms, 2 * time_ms // room, 1)
        interval = (np.rint(1000 * last[:, 0]).astype(np.int64) - 1) // bench.interval_ms
        ends = np.flatnonzero(self.pinned | (np.diff(interval, append=-2) != 0))
        starts = np.concatenate([[0], ends[:-1] + 1])
        bench.row_count = count = len(ends)
        pinned = self.pinned[ends]
        self.table = np.empty((3, max(room, count + room // 2), last.shape[1]))
        self.table[rows.LAST, :count] = last[ends]
        for row, (start, end) in enumerate(zip(starts, ends + 1, strict=True)):
            lowest[start:end].min(axis=0, out=self.table[rows.LOWEST, row])
            highest[start:end].max(axis=0, out=self.table[rows.HIGHEST, row])
        self.pinned = np.zeros(self.table.shape[1], np.bool_)
        self.pinned[:count] = pinned

    def _parts(self) -> list[Floats]:
        filled = self.table[:, : self._bench.row_count]
        return list(filled) if self._bench.interval_ms else [filled[rows.LAST]] * 3

    def columns(self) -> dict[str, Column]:
        parts = self._parts()
        return {
            name: Column(*(part[:, at if name in self._arrays else at.start] for part in parts))
            for name, at in self._columns.items()
        }
