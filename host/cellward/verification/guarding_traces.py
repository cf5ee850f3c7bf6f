"""Golden traces for protection and switching. Here the switches obey the core."""

import numpy as np

from cellward.runtimes.job import Words
from cellward.runtimes.words import offsets
from cellward.verification.playback import core_from
from cellward.verification.recording import Recording
from cellward_core.ranges import NO_READING
from cellward_core.readings import ALARM_COUNT
from cellward_core.step import step
from cellward_core.switching import codes

# In place of a reading: work it out from the core's last orders.
OBEYS = NO_READING + 1
OBEYING = ("switches_closed", "bus_mv", "positive_chassis_mv", "negative_chassis_mv")
SOUND_KOHM = 5000


class Script:
    """Writes faults into a recording, each followed by a time of health and a clearing."""

    def __init__(self, pack: Recording, obeying: tuple[str, ...] = ()) -> None:
        self.pack = pack
        self._obeying = obeying
        self._parts: list[tuple[dict[str, Words], float]] = []

    def hold(
        self, steps: int, step_s: float, c_rate: float = 0.0, kohm: float = SOUND_KOHM, **odd: int
    ) -> dict[str, Words]:
        """An odd reading is that of the last sensor. `kohm` is the positive pole's insulation."""
        part = self.pack.steady(steps, step_s, c_rate)
        part["alarms"][:] = 0
        part["pack_mv"][:, 0] = part["cell_mv"].sum(axis=1)
        part["injected_ua"][:] = 100
        for name, word in (dict.fromkeys(self._obeying, OBEYS) | odd).items():
            part[name][:, -1] = word
        self._parts.append((part, kohm))
        return part

    def recover(self, step_s: float = 8) -> None:
        self.hold(5, step_s)
        self.hold(1, 1, clear_latches=1)
        self.hold(4, step_s)

    def fault(self, steps: int, step_s: float, c_rate: float = 0.0, **odd: int) -> None:
        self.hold(steps, step_s, c_rate, **odd)
        self.recover()

    def finish(self) -> Recording:
        """Run the core through the script, to fill in what obeys it."""
        bms = core_from(self.pack.image)
        words = np.frombuffer(bms.memory, np.int32)
        for part, kohm in self._parts:
            for row in range(len(part["elapsed_ms"])):
                pack_mv, orders = int(part["cell_mv"][row].sum()), bms.status.switches
                live = orders & (codes.PRECHARGE | codes.MAIN | codes.DISCHARGE_FET)
                positive_mv = self._positive_mv(pack_mv, kohm, bms.status.insulation_test)
                obeyed = (orders, pack_mv if live else 0, positive_mv, abs(pack_mv - positive_mv))
                for name, word in zip(OBEYING, obeyed, strict=True):
                    if part[name][row, 0] == OBEYS:
                        part[name][row] = word
                for name, column in part.items():
                    words[offsets(bms, f"readings.{name}")] = column[row]
                step(bms)
        return self.pack

    def _positive_mv(self, pack_mv: int, kohm: float, test: int) -> int:
        settings = self.pack.settings
        divider = 1 / settings["insulation_divider_kohm"]
        conductances = [1 / kohm + divider, 1 / SOUND_KOHM + divider]
        source_ua = 0
        if test and settings["insulation_method"] == codes.PASSIVE:
            conductances[test - 1] += 1 / settings["insulation_test_kohm"]
        elif test:
            source_ua = 100 if test == codes.TEST_POSITIVE else -100
        return abs(round((pack_mv * conductances[1] + source_ua) / sum(conductances)))


def limits_passed() -> Recording:
    """4 LFP cells of 100 Ah on FETs: every limit of voltage, current and temperature."""
    pack = Recording(
        "lfp", 4, 100, 0.6, temperature_count=2, pack_overvoltage_mv=13_500,
        pack_undervoltage_mv=12_600, shutdown_ms=60_000, soc_low_ppm=500_000,
    )  # fmt: skip
    script = Script(pack)
    script.hold(5, 1)
    for cell_mv, c_rate in ((3700, -0.1), (2600, 0.1), (1700, 0)):
        script.hold(2, 0.25, cell_mv=cell_mv)
        script.hold(1, 0.25)
        script.hold(8, 0.25, cell_mv=cell_mv)
        script.fault(9, 10, c_rate, cell_mv=cell_mv)
    script.fault(8, 10, 0.49)
    script.fault(8, 10, -0.98)
    for c_rate in (0.6, -1.1, 1.1, -2.1, -3.1):
        script.fault(10, 0.25, c_rate)
    for _ in range(3):
        script.hold(1, 1, caught_bits=1 << 3)
        script.hold(4, 10)
    script.recover()
    for temperature_mc in (46_000, 56_000, 71_000, -1000, -21_000):
        script.hold(2, 0.5, temperature_mc=temperature_mc)
        script.hold(1, 0.5, temperature_mc=NO_READING)
        script.hold(8, 10, temperature_mc=temperature_mc)
        script.recover(60)
    script.hold(30, 60, -0.6)
    script.hold(30, 120, 0.45)
    return script.finish()


def sensors_fail() -> Recording:
    """4 NMC cells of 50 Ah: broken wires, stuck and lost sensors, alarms and a failing board."""
    pack = Recording(
        "nmc", 4, 50, 0.95, frozen_ms=60_000, wire_check_ms=30_000, pack_mismatch_mv=500,
        smoke_input=1, gas_input=1, crash_input=1, interlock_input=1,
        discharge_overcurrent_ma=250_000,
    )  # fmt: skip
    script = Script(pack)
    script.hold(5, 1)
    script.hold(3, 0.1)["cell_mv"][:, 1:3] += np.array([1000, -1000], np.int32)
    script.recover()
    for odd in ({"cell_mv": 200}, {"cell_mv": 5500}, {"open_tap": 3}, {"pack_mv": 9000}):
        script.fault(7, 1, **odd)
    script.fault(10, 1, -0.1, pack_mv=NO_READING)
    for name in ("cells_age_ms", "current_age_ms", "temperatures_age_ms"):
        script.fault(2, 1, **{name: 2001})
    for name in ("bus_errors", "storage_failed", "overrun", "crashed"):
        script.hold(5, 0.1, **{name: 1})
        script.recover(20)
    script.fault(1, 1, storage_failed=2)
    for place in range(ALARM_COUNT):
        script.hold(3, 0.1)["alarms"][:, place] = 1 if place & 1 else NO_READING
        script.recover(1)
    frozen = script.hold(30, 10)
    for name in ("cell_mv", "current_ma", "temperature_mc"):
        frozen[name][:] = frozen[name][0]
    script.hold(30, 1, cell_mv=4100)["current_ma"][::2] = -20_000
    script.recover(1)
    script.hold(12, 1, current_ma=0)["cell_mv"][::2] -= 50
    script.recover(1)
    for _ in range(3):
        script.hold(10, 15, -4.5, temperature_mc=25_000)
        script.hold(10, 15, 4.5, temperature_mc=25_000)
    script.recover(200)
    return script.finish()


def contactors() -> Recording:
    """12 NMC cells of 15 Ah on two contactors: precharge, welds, reconnection and insulation."""
    pack = Recording(
        "nmc", 12, 15, 0.6, switch_kind=codes.CONTACTOR_PAIR, retry_pause_ms=5000,
        insulation_method=codes.PASSIVE, insulation_test_kohm=50,
    )  # fmt: skip
    script = Script(pack, OBEYING)
    script.hold(12, 0.5)
    script.fault(12, 0.5, -0.5, disconnect=1)
    for bus_mv in (30_000, 1000):
        script.hold(2, 1, disconnect=1)
        script.fault(40, 1, bus_mv=bus_mv)
    script.fault(4, 1, disconnect=1, switches_closed=codes.MAIN)
    script.fault(10, 1, switches_closed=0)
    script.fault(4, 1, switches_closed=NO_READING)
    script.fault(4, 1, bus_mv=NO_READING)
    script.fault(5, 1, 0.2, paths_open=1)
    script.hold(30, 5, cell_mv=2800)
    script.hold(4, 5, cell_mv=2800, charger_present=1)
    script.fault(8, 5, 0.2, cell_mv=2800)
    script.fault(12, 2, 0.2, temperature_mc=-1000)
    for kohm in (15, 2):
        script.hold(8, 2, kohm=kohm)
        script.recover(20)
    script.fault(5, 1, positive_chassis_mv=NO_READING)
    return script.finish()


def precharged_fets() -> Recording:
    """4 LFP cells of 20 Ah on FETs with feedback, a precharge circuit and injected insulation."""
    pack = Recording(
        "lfp", 4, 20, 0.5, fet_feedback=1, fet_precharge=1, insulation_method=codes.INJECTION
    )
    script = Script(pack, OBEYING)
    script.hold(20, 0.5)
    script.fault(6, 1, 0.3, cell_mv=2600)
    script.fault(8, 2, injected_ua=0)
    script.fault(4, 1, restarted=1)
    script.hold(8, 2, kohm=1)
    return script.finish()


def worn_cell() -> Recording:
    """3 NMC cells of 5 Ah, one with 60 % of its capacity, and one with a joint that is mended."""
    pack = Recording("nmc", 3, 5, 0.97, health_low_ppm=800_000, loose_joint_ppm=1_500_000)
    pack.plant.capacity_ah[1] *= 0.6
    for joint_ohm in (0.1, 0.0):
        for _ in range(2):
            part = pack.run(2, pack.varying(150, -0.1, 0.8))
            part["cell_mv"][:, 2] += (joint_ohm * part["current_ma"][:, 0]).astype(np.int32)
        pack.steady(3, 300)
    for _ in range(2):
        pack.run_to(0.4, 60, -0.4)
        pack.steady(6, 600)
        pack.run_to(0.95, 60, 0.2)
        pack.steady(6, 600)
    return pack


SCENARIOS = (limits_passed, sensors_fail, contactors, precharged_fets, worn_cell)
