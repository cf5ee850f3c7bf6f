"""What both tiers share: the world, the timeline, the storage and the record."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellward.model.tables import compile_tables
from cellward.pack.pack_file import Pack
from cellward.runtimes import words
from cellward.simulation.compiling import zeroed
from cellward.simulation.controller.microcontroller import Cause
from cellward.simulation.record import Restart, Run
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Phase, Scenario
from cellward.simulation.scenario.targets import require_targets
from cellward.simulation.staging.building import build_world
from cellward.simulation.staging.damage import Damage
from cellward.simulation.staging.phases import Phases
from cellward.simulation.stepping.rows import note_step
from cellward.simulation.stepping.state import Bench, Places
from cellward.simulation.tiers.recorder import Recorder
from cellward.simulation.tiers.store import MemoryStore
from cellward.simulation.tiers.timeline import Timeline
from cellward.simulation.world.state import CHANNEL_FIELDS
from cellward_core.configure import configure
from cellward_core.faults import FAULT_COUNT, FAULTS_PER_WORD
from cellward_core.layout import Bms
from cellward_core.protection.state import Guard
from cellward_core.ranges import FULL_PPM, NO_READING

RESETS: dict[str, Cause] = {"restart": "restart", "watchdog_reset": "crash"}
STORAGE_ERRORS = {"storage_fails": errno.EROFS, "storage_full": errno.ENOSPC}


class Tier(ABC):
    """`runtime` is the compiled form of the core: "fast" or "checked"."""

    def __init__(
        self,
        pack: Pack,
        scenario: Scenario,
        progress: Callable[[float], None] | None = None,
        runtime: str = "fast",
    ) -> None:
        require_targets(scenario.inject, pack, scenario.tier)
        self.pack = pack
        self.scenario = scenario
        self.runtime = runtime
        self._progress = progress
        self._told = 0.0
        self.bms = configure(pack.settings, compile_tables(pack.model).words)
        self.memory = np.frombuffer(self.bms.memory, np.int32)
        self.world = build_world(pack, scenario)
        self.bench = zeroed(Bench)
        _find_places(self.bench.places, self.bms)
        self.recorder = Recorder(self.bench, self.bms)
        self.timeline = Timeline(scenario)
        self.phases = Phases(self.world, scenario)
        self.damage = Damage(self.world)
        stored = scenario.stored_soc
        self.store = MemoryStore(NO_READING if stored is None else round(stored * FULL_PPM))
        self.restarts: list[Restart] = []
        self.kinds: set[str] = set()
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Set up what only this tier has. Raises InputError."""

    def run(self) -> Run:
        self.play()
        if self.bench.row_count == 0:
            # The run was over before its first step.
            note_step(
                self.world, self.bench, self.memory, self.recorder.table, self.recorder.pinned
            )
        columns = self.recorder.columns()
        return Run(
            self.scenario.tier,
            columns.pop("true.time_s").last,
            columns,
            self.recorder.events,
            self.restarts,
            self.timeline.phases,
            sorted(self.timeline.injections, key=lambda span: span.start_s),
            self.store.soc_saves,
            self.store.full_saves,
            int(self.bench.step_count),
        )

    def catch_up(self) -> None:
        """Do what the scenario has for this moment."""
        now_ms, timeline, met = int(self.world.time_ms), self.timeline, bool(self.bench.ending.met)
        if (now_ms >= timeline.next_ms or met) and not timeline.is_over:
            self.recorder.pin()
            phase, struck = timeline.catch_up(now_ms, met)
            if phase:
                self.phases.begin(phase)
                self.recorder.end_phase_when(phase.until)
            self.kinds = {injection.kind for injection in timeline.active}
            self.store.failing = not self.kinds.isdisjoint(STORAGE_ERRORS)
            self.damage.apply(timeline.active)
            for injection in struck:
                self.damage.strike(injection)
            self.follow(phase, struck)
        if self._progress and (done := timeline.share_done(now_ms)) >= min(self._told + 0.01, 1):
            self._told = done
            self._progress(done)

    @property
    def is_off(self) -> bool:
        return bool(self.restarts) and self.restarts[-1].on_s is None

    @property
    def is_held_off(self) -> bool:
        return not self.kinds.isdisjoint(RESETS)

    def note_off(self, cause: Cause) -> None:
        """A board that is off says nothing; its faults are shown as it left them."""
        if not self.is_off:
            self.restarts.append(Restart(int(self.world.time_ms) / 1000, None, cause))
        self.bench.board_on = self.bench.booting = 0
        status = self.bms.status
        fault_bits = list(status.fault_bits)
        self.memory[status.base : status.base + status.words()] = 0
        self.memory[words.offsets(self.bms, "status.fault_bits")] = fault_bits

    def note_on(self) -> bool:
        """True if this start follows a reset that nobody asked for."""
        if not self.is_off:
            return False
        self.restarts[-1] = replace(self.restarts[-1], on_s=int(self.world.time_ms) / 1000)
        return self.restarts[-1].cause in ("crash", "watchdog")

    @abstractmethod
    def play(self) -> None:
        """Take the scenario to its end."""

    @abstractmethod
    def follow(self, phase: Phase | None, struck: list[Injection]) -> None:
        """The controller's part, where a phase or injections have just begun or ended."""


def _find_places(places: Places, bms: Bms) -> None:
    fields = (*CHANNEL_FIELDS, "temperature_mc", "cell_mv")
    channels = [at for name in fields for at in words.offsets(bms, f"readings.{name}")]
    places.channels[: len(channels)] = channels
    places.guard_words, places.guard_count = Guard.words(), FAULT_COUNT
    places.faults_per_word = FAULTS_PER_WORD
    # Every other entry is named after its field, in the first of these that has one.
    records = (bms.readings, bms.status, bms.protection.guards[0], bms.measured, bms.switching)
    for record in reversed(records):
        for name, field in record.fields():
            if name in Places.__annotations__:
                setattr(places, name, record.base + field.offset)
