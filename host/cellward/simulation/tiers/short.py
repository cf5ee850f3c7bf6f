"""The short tier: the firmware's own loop and driver, on a model of the chip, in the same world."""

from contextlib import suppress
from typing import TYPE_CHECKING

from cellward.errors import InputError
from cellward.pack.units import user_unit
from cellward.runtimes import stepper
from cellward.simulation.microcontroller import Microcontroller
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Phase
from cellward.simulation.stepping.orders import take_limits
from cellward.simulation.stepping.rows import note_step
from cellward.simulation.tiers.bq769x2_board import Bq769x2Board
from cellward.simulation.tiers.tier import RESETS, Cause, Tier
from cellward.simulation.tiers.timeline import milliseconds
from cellward.simulation.world.advance import advance
from cellward.simulation.world.sensing import measure
from cellward_core.image import encode
from cellward_device.loop import WATCHDOG_MARGIN_MS, Loop

if TYPE_CHECKING:
    from array import array

TICK_MS = 50
BOARDS = {"bq76952": Bq769x2Board, "bq76942": Bq769x2Board}
USE_THE_LONG_TIER = 'Use tier = "long" for this scenario.'


class _Interruption(BaseException):
    """Ends the firmware wherever it is, as a loss of power does. It must not catch this."""


class ShortTier(Tier):
    def play(self) -> None:
        self.pack.check_board()
        self.board = BOARDS[self.pack.board.chip](self.pack, self.world)
        self._refuse_what_the_board_lacks()
        self.controller = _Controller(self)
        self._core = stepper(self.runtime)
        self._image = encode(self.pack.settings, self.tables)
        self._step_ms = self.pack.settings["step_ms"]
        self._reset: Cause | None = None
        self._clear_latches = self._running = False
        self.stalled_until_ms = self._noted_ms = 0
        while True:
            self.catch_up()
            if self.timeline.is_over:
                return
            if self._reset:
                self.note_off(self._reset)
                self._reset = None
            if self.board.is_shut_down and self.world.charger.available_a > 0:
                self.board.wake()
            with suppress(_Interruption):
                if self.is_held_off or self.board.is_shut_down:
                    self.controller.sleep_ms(
                        min(self._step_ms, self.timeline.next_ms - self.now_ms)
                    )
                else:
                    self._run_the_firmware()
            self._running = False
            self.stalled_until_ms = 0
            self.controller.start_watchdog(0)

    @property
    def now_ms(self) -> int:
        return int(self.world.time_ms)

    def _refuse_what_the_board_lacks(self) -> None:
        source, board = self.pack.path, self.board
        for name, possible in board.SETTINGS:
            if self.pack.settings[name] not in possible:
                problem = f"The board has no hardware for this {user_unit(name).name}."
                raise InputError(source, problem, USE_THE_LONG_TIER)
        for injection in self.scenario.inject:
            if injection.sensor not in (None, *board.SENSORS):
                problem = f"The board has no {injection.sensor} sensor to spoil."
                raise InputError(source, problem, USE_THE_LONG_TIER)
            if injection.kind == "bad_checksum" and not self.pack.board.wiring.crc:
                problem = "This monitor chip sends no checksum that could be bad."
                raise InputError(source, problem, "Add crc = true under [hardware].")

    def _run_the_firmware(self) -> None:
        controller = self.controller
        controller.crashed = self.note_on()
        self._running = True
        front_end = self.board.front_end(controller.sleep_ms)
        loop = Loop(self._image, self._step, front_end, controller, self.store)
        self._loop = loop
        controller.start_watchdog(self._step_ms + WATCHDOG_MARGIN_MS)
        while True:
            loop.bms.readings.disconnect = int("disconnect" in self.kinds)
            loop.bms.readings.clear_latches = int(self._clear_latches)
            self._clear_latches = False
            loop.run_once()

    def _step(self, memory: "array[int]") -> None:
        if not self.bench.board_on:
            self.use(self._loop.bms)
            self.bench.board_on = 1
        self._core(memory)
        take_limits(self.world, self.bench, self.memory)
        self._note()

    def _note(self) -> None:
        self._noted_ms = self.now_ms
        self.bench.failed_writes = self.board.failed_writes
        note_step(self.world, self.bench, self.memory, self.recorder.table, self.recorder.pinned)
        self.recorder.after_step(self._noted_ms, self.memory)

    def follow(self, phase: Phase | None, struck: list[Injection]) -> None:
        self.board.suffer(self.kinds, [injection.kind for injection in struck])
        for injection in struck:
            if injection.kind == "clear_faults":
                self._clear_latches = True
            elif injection.kind in RESETS:
                self._reset = RESETS[injection.kind]
            elif injection.kind == "stall":
                ends_ms = self.now_ms + milliseconds(injection.duration_s or 0)
                self.stalled_until_ms = max(self.stalled_until_ms, ends_ms)

    def pass_time(self, until_ms: int) -> None:
        """The scenario acts as time moves on, so that a step at its very moment comes before."""
        while (now_ms := self.now_ms) < until_ms:
            self.catch_up()
            if self._running and self.board.is_shut_down:
                self._reset = "shutdown"
            if self._reset or self.timeline.is_over:
                raise _Interruption
            end_ms = min(until_ms, self.timeline.next_ms)
            self.board.drive(now_ms)
            advance(self.world, *self.phases.patterns, end_ms)
            measure(self.world)
            self.board.sense(end_ms - now_ms)
            # While no step comes, the chip may still move the switches.
            if end_ms - self._noted_ms >= self._step_ms * (2 if self._running else 1):
                self._note()

    def watchdog_bites(self) -> None:
        self._reset = "watchdog"
        raise _Interruption


class _Controller(Microcontroller):
    def __init__(self, tier: ShortTier) -> None:
        period, wraps_at_s = 1 << tier.scenario.clock_bits, tier.scenario.clock_wraps_at_s
        super().__init__(TICK_MS, -milliseconds(wraps_at_s or 0) % period, period)
        self._tier = tier

    def sleep_ms(self, duration_ms: int) -> None:
        # An interruption leaves a tick half done.
        self.time_ms = self._tier.now_ms
        super().sleep_ms(duration_ms)
        while self.time_ms < self._tier.stalled_until_ms:
            super().sleep_ms(self._tier.stalled_until_ms - self.time_ms)

    def ticks_ms(self) -> int:
        self.time_ms = self._tier.now_ms
        return super().ticks_ms()

    def recover_bus(self) -> None:
        self._tier.board.recover_bus()

    def _advance(self, elapsed_ms: int) -> None:
        self._tier.pass_time(self.time_ms + elapsed_ms)

    def _bite(self) -> None:
        self._tier.watchdog_bites()
