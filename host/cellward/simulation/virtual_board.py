"""The firmware on a simulated pack, without end, behind a loopback port."""

import math
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any, Self, TypeVar

from cellward.pack.pack_file import Pack
from cellward.simulation.firmware.hosted import HostedFirmware
from cellward.simulation.loopback import Loopback
from cellward.simulation.record import Restart
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Charger, Load, Phase, Scenario
from cellward.simulation.scenario.targets import require_targets
from cellward.simulation.scenario.values import LONGEST_S
from cellward.simulation.tiers.short import ShortTier

Value = TypeVar("Value")

HISTORY_ROWS = 20_000
# After a longer hold-up of the computer the pack does not race to catch up.
MOST_LAG_S = 0.5


@dataclass(frozen=True)
class Truth:
    """The pack as it is, whatever the firmware believes."""

    time_s: float
    # The bits of `switching.codes` that conduct.
    switches: int
    current_a: float
    cell_v: list[float]
    is_bleeding: bool


class VirtualBoard:
    """A context manager that runs it in a thread. Raises InputError.

    `speed` is in simulated seconds a second. The scenario's last phase goes on for ever, and its
    expectations are ignored. With `drive`, the board reads its image from that folder.
    """

    def __init__(
        self,
        pack: Pack,
        scenario: Scenario | None = None,
        port: int = 0,
        speed: float = 1.0,
        drive: Path | None = None,
        runtime: str = "fast",
    ) -> None:
        self.speed = speed
        self._cable = Loopback(port)
        try:
            self.tier = _EndlessTier(pack, _endless(scenario), None, runtime)
        except BaseException:
            self._cable.close()
            raise
        if isinstance(self.tier.firmware, HostedFirmware):
            self.tier.firmware.drive = drive
        self.tier.between_ticks = self._between_ticks
        self._requests: queue.SimpleQueue[tuple[Callable[[], object], Future[object]]]
        self._requests = queue.SimpleQueue()
        self._waiting: list[tuple[float, Future[object]]] = []
        self._ended: Future[object] = Future()
        self._thread = threading.Thread(target=self._serve_in_thread, daemon=True)
        self._due_s, self._paced_ms = monotonic(), 0

    @property
    def port(self) -> str:
        """What to give as `--port`."""
        return self._cable.url

    @property
    def restarts(self) -> list[Restart]:
        return self.call(lambda: list(self.tier.restarts))

    def __enter__(self) -> Self:
        self._thread.start()
        self.wait(0)
        return self

    def __exit__(self, *error: object) -> None:
        self.tier.timeline.is_over = True
        self._thread.join()
        self._ended.result()

    def call(self, action: Callable[[], Value]) -> Value:
        """Do this in the simulation's thread, between two ticks."""
        done: Future[Value] = Future()
        self._requests.put((action, done))  # type: ignore[arg-type]
        return self._result(done)

    def wait(self, seconds: float) -> None:
        """Until so much simulated time has passed."""
        done: Future[object] = Future()
        self.call(lambda: self._waiting.append((self.tier.now_ms + 1000 * seconds, done)))
        self._result(done)

    def set_current(self, current_a: float) -> None:
        """A charger if positive, else a load. Neither heeds the published limits."""
        load = Load(current_a=max(-current_a, 0), obeys=False)
        charger = Charger(current_a=max(current_a, 0), obeys=False)
        phase = Phase(duration_s=LONGEST_S, load=load, charger=charger)
        self.call(lambda: self.tier.phases.begin(phase))

    def inject(self, kind: str, **entries: object) -> None:
        """As [[inject]] in a scenario file, with `at_s` counted from now."""
        injection = Injection.model_validate({"kind": kind, "name": kind, **entries})
        require_targets([injection], self.tier.pack, "short")
        self.call(lambda: self.tier.timeline.add(injection, self.tier.now_ms))

    def mend(self) -> None:
        """End every injection."""
        self.call(lambda: self.tier.timeline.mend(self.tier.now_ms))

    def truth(self) -> Truth:
        return self.call(self.tier.truth)

    def history(self) -> list[Truth]:
        """At each of the latest steps, and as often while there was none."""
        return self.call(lambda: list(self.tier.history))

    def unplug(self) -> None:
        """The port vanishes; the board runs on."""
        self.call(self._cable.close)

    def plug_in(self) -> None:
        self.call(self._cable.open)

    def _serve_in_thread(self) -> None:
        try:
            with closing(self._cable):
                self.tier.play()
        except BaseException as error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    def _result(self, done: Future[Value]) -> Value:
        either: list[Future[Any]] = [done, self._ended]
        wait(either, return_when=FIRST_COMPLETED)
        if not done.done():
            self._ended.result()
            raise RuntimeError("The virtual board has stopped.")
        return done.result()

    def _between_ticks(self) -> None:
        now_ms = self.tier.now_ms
        self._due_s += (now_ms - self._paced_ms) / 1000 / self.speed
        self._due_s, self._paced_ms = max(self._due_s, monotonic() - MOST_LAG_S), now_ms
        self._cable.carry(self.tier.controller.port, self._due_s)
        while not self._requests.empty():
            action, done = self._requests.get()
            try:
                done.set_result(action())
            except Exception as error:
                done.set_exception(error)
        for due_ms, done in self._waiting:
            if due_ms <= now_ms:
                done.set_result(None)
        self._waiting = [one for one in self._waiting if one[0] > now_ms]


class _EndlessTier(ShortTier):
    has_a_computer = True
    between_ticks: Callable[[], None]

    def prepare(self) -> None:
        super().prepare()
        self.history: deque[Truth] = deque(maxlen=HISTORY_ROWS)
        self._groups = self.world.groups[: self.world.cell_count]
        self._bled_s = 0.0

    def truth(self) -> Truth:
        world, groups = self.world, self._groups
        bled_s = math.fsum(groups["giving_s"])  # type: ignore[call-overload]
        return Truth(
            self.now_ms / 1000,
            int(world.switches.closed),
            float(world.current_a),
            groups["voltage_v"].tolist(),  # type: ignore[call-overload]
            bled_s > self._bled_s,
        )

    def note(self) -> None:
        # The record would grow for ever, and only a phase's `until` needs its latest row.
        self.bench.row_count = 0
        self.recorder.events.clear()
        super().note()
        self.history.append(self.truth())
        self._bled_s = math.fsum(self._groups["giving_s"])  # type: ignore[call-overload]

    def pass_time(self, most_ms: int) -> None:
        self.between_ticks()
        super().pass_time(most_ms)


def _endless(scenario: Scenario | None) -> Scenario:
    scenario = scenario or Scenario(version=1, phase=[Phase(name="rest", duration_s=1)])
    last = scenario.phase[-1]
    ambient_c = last.ambient_c if last.ambient_end_c is None else last.ambient_end_c
    tail = Phase(
        name="for ever",
        duration_s=LONGEST_S,
        load=last.load,
        charger=last.charger,
        ambient_c=ambient_c,
    )
    return scenario.model_copy(update={"tier": "short", "phase": [*scenario.phase, tail]})
