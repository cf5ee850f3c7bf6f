"""The short tier: the whole firmware, on a model of its board, in the same world."""

from contextlib import suppress
from itertools import count
from typing import NoReturn

import numpy as np

from cellward.building.wiring_file import device_wiring
from cellward.remote.frames import encode
from cellward.simulation.controller.microcontroller import Microcontroller, Reset
from cellward.simulation.firmware.hosted import HostedFirmware
from cellward.simulation.hardware.bq769x0_board import Bq769x0Board
from cellward.simulation.hardware.bq769x2_board import Bq769x2Board
from cellward.simulation.hardware.bus_faults import BusFaults
from cellward.simulation.hardware.can_peer import CanPeer
from cellward.simulation.hardware.chip_board import ChipBoard
from cellward.simulation.hardware.ltc681x_board import Ltc681xBoard
from cellward.simulation.hardware.terminals import Terminals
from cellward.simulation.record import Column, Run
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Phase
from cellward.simulation.stepping.orders import take_limits
from cellward.simulation.stepping.rows import note_step
from cellward.simulation.tiers.tier import RESETS, STORAGE_ERRORS, Tier
from cellward.simulation.tiers.timeline import milliseconds
from cellward.simulation.world.advance import advance
from cellward.simulation.world.sensing import measure
from cellward.simulation.world.state import NEVER_MS
from cellward_core.layout import place_of
from cellward_core.link import codes as link
from cellward_core.status import SAVE_ALL
from cellward_device.waking import wait_for_a_charger

BOARDS: dict[str, type[ChipBoard]] = {
    "bq769x0": Bq769x0Board,
    "bq769x2": Bq769x2Board,
    "ltc681x": Ltc681xBoard,
}
STEP_ERRORS = {"keyboard_interrupt": KeyboardInterrupt, "out_of_memory": MemoryError}
CTRL_D = 0x04
DISCONNECT_PLACE = place_of("readings.disconnect")
# While the microcontroller is halted, so that the record shows when the switches open.
HALTED_TICK_MS = 10
# The record begins with the first step, unless that has not come by then.
FIRST_STEP_MS = 5000


class ShortTier(Tier):
    """Its `runtime` may also be "micropython": the built firmware on that interpreter."""

    has_a_computer = False

    def prepare(self) -> None:
        self.pack.check_board()
        self.wiring = wiring = device_wiring(self.pack.board, self.pack.settings)
        self.controller = controller = _Controller(self)
        self.board = BOARDS[self.pack.board.wiring.monitor.family](
            wiring, self.world, controller.pins, controller.now_us
        )
        self.board.settling_ms = 1000 * self.scenario.leads.settling_s
        controller.tick_ms = self.board.TICK_MS
        controller.i2c_bus.devices = tuple(self.board.i2c_devices)
        controller.spi_buses[""].device = self.board.spi_device
        self.terminals = Terminals(wiring, self.world, controller.pins)
        self.can = CanPeer(wiring, self.world, controller, self.bms) if "can" in wiring else None
        self.bus_faults = BusFaults(controller, self.board)
        if self.runtime == "micropython":
            from cellward.simulation.firmware.built import BuiltFirmware

            self.firmware: HostedFirmware | BuiltFirmware = BuiltFirmware(self)
        else:
            self.firmware = HostedFirmware(self)
        # The next step raises this.
        self.step_error: type[BaseException] | None = None
        self._step_ms = self.pack.settings["step_ms"]
        self._running = False
        self._request_numbers = count()
        self._noted_ms = self._stepped_ms = 0

    @property
    def now_ms(self) -> int:
        return int(self.world.time_ms)

    def run(self) -> Run:
        """At a step most drivers have their channels off, so take the share of each row instead."""
        run = super().run()
        bled_s = np.diff(run.columns["true.cell_bled_s"].last, axis=0, prepend=0)
        share = bled_s / np.maximum(np.diff(run.time_s, prepend=0), 1e-3)[:, None]
        run.columns["true.cell_bleeding"] = Column(share, share, share)
        return run

    def play(self) -> None:
        controller = self.controller
        with self.firmware.installed():
            while True:
                self.catch_up()
                if self.timeline.is_over:
                    return
                cause = controller.reset_by
                if cause:
                    self.note_off(cause)
                controller.come_out_of_reset()
                with suppress(Reset):
                    self._wait_for_a_start()
                    controller.crashed = self.note_on()
                    self._running = True
                    self.firmware.run(stays_out=cause == "update")
                    self._idle_at_the_prompt()
                self._running = False

    def _wait_for_a_start(self) -> None:
        while True:
            if self.board.is_shut_down and self.world.charger.available_a > 0:
                self.board.wake()
            held = self.is_held_off or ("halt" in self.kinds and self.is_off)
            if not (held or self.board.is_shut_down):
                self.controller.port.received.clear()
                return
            self.controller.sleep_ms(
                max(min(self._step_ms, self.timeline.next_ms - self.now_ms), 1)
            )
            self.catch_up()
            self.controller.check_power()

    def _idle_at_the_prompt(self) -> None:
        """Until the watchdog bites, if it runs, or Ctrl-D comes."""
        received = self.controller.port.received
        while CTRL_D not in received:
            received.clear()
            self.controller.sleep_ms(self._step_ms)
        self.controller.restart(stay_out=False)

    def commands(self) -> list[int]:
        """The readings that the scenario sets to 1 for the next step."""
        return [DISCONNECT_PLACE] * ("disconnect" in self.kinds)

    def stepped(self, memory: bytes | memoryview) -> None:
        """Takes the core's memory as a step has left it."""
        words = np.frombuffer(memory, np.int32)[: len(self.memory)]
        self.memory[: len(words)] = words
        self.bench.board_on, self._stepped_ms = 1, self.now_ms
        if (extent := self.bms.status.save_due) and not self.controller.flash.error:
            self.store.full_saves += extent == SAVE_ALL
            self.store.soc_saves += extent != SAVE_ALL
        take_limits(self.world, self.bench, self.memory)
        self.note()

    def note(self) -> None:
        self._noted_ms = self.now_ms
        self.bench.failed_writes = self.bus_faults.failed_writes
        note_step(self.world, self.bench, self.memory, self.recorder.table, self.recorder.pinned)
        self.recorder.after_step(self._noted_ms, self.memory)

    def follow(self, phase: Phase | None, struck: list[Injection]) -> None:
        controller, kinds = self.controller, self.kinds
        self.bus_faults.suffer(kinds, [injection.kind for injection in struck])
        self.terminals.suffer(kinds)
        controller.flash.error = max((STORAGE_ERRORS.get(kind, 0) for kind in kinds), default=0)
        controller.stalled_until_ms = 0 if kinds.isdisjoint(("stall", "halt")) else NEVER_MS
        for injection in struck:
            if injection.kind == "clear_faults":
                # The board takes a request with the last one's number for a repeat.
                words = [link.VERSION, next(self._request_numbers), link.CLEAR]
                controller.port.received += encode(link.REQUEST_MARK, words)
            elif injection.kind in RESETS:
                controller.ask_for_reset(RESETS[injection.kind])
            elif injection.kind in STEP_ERRORS:
                self.step_error = STEP_ERRORS[injection.kind]
        if not self._running:
            controller.stalled_until_ms = 0

    def pass_time(self, most_ms: int) -> None:
        """The scenario acts as time moves on, so that a step at its very moment comes before."""
        controller, now_ms = self.controller, self.now_ms
        if not self.has_a_computer:
            controller.port.sent.clear()
        was_stalled = controller.stalled_until_ms
        self.catch_up()
        if self._running and self.board.is_shut_down:
            controller.ask_for_reset("shutdown")
        if self.timeline.is_over:
            controller.ask_for_reset("restart")
        if controller.reset_by or was_stalled > controller.stalled_until_ms:
            return
        if "halt" in self.kinds:
            most_ms = min(most_ms, HALTED_TICK_MS - now_ms % HALTED_TICK_MS)
        end_ms = min(now_ms + most_ms, self.timeline.next_ms)
        self.terminals.drive(self.board.drive(now_ms))
        advance(self.world, *self.phases.patterns, end_ms)
        measure(self.world)
        controller.time_ms = end_ms
        self.board.sense(end_ms - now_ms)
        self.terminals.sense()
        if self.can:
            self.can.advance()
        # While no step comes, the chip or a reset may still move the switches.
        overdue_ms = 2 * self._step_ms if self.bench.step_count else FIRST_STEP_MS
        if end_ms - self._stepped_ms >= overdue_ms or not self._running:
            self.terminals.drive(self.board.drive(end_ms))
            advance(self.world, *self.phases.patterns, end_ms)
            moved = self.world.switches.closed != self.bench.real_state >> 1
            if moved or end_ms - self._noted_ms >= self._step_ms:
                self.note()


class _Controller(Microcontroller):
    def __init__(self, tier: ShortTier) -> None:
        period, wraps_at_s = 1 << tier.scenario.clock_bits, tier.scenario.clock_wraps_at_s
        super().__init__(1, -milliseconds(wraps_at_s or 0) % period, period)
        self._tier = tier

    def power_down(self) -> NoReturn:
        self._tier.note_off("shutdown")
        wait_for_a_charger(self, self._tier.wiring, self.sleep_ms)
        self.restart(stay_out=False)

    def _advance(self, most_ms: int) -> None:
        self._tier.pass_time(most_ms)
