"""The whole flow on a simulated pack: build, run a day, verify, judge."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellward import runtimes
from cellward.building.build import Build, build
from cellward.errors import InputError
from cellward.files import read_text
from cellward.outputs import write_atomically
from cellward.pack.pack_file import Pack, load_pack
from cellward.progress import Progress, part, unwatched
from cellward.simulation.kernel import Floats
from cellward.simulation.solar_day import BUS_BACK_S, BUS_LOST_S, Day, run_day
from cellward.verification.verify import verify
from cellward_core.configure import configure
from cellward_core.faults import FAULTS
from cellward_core.image import decode
from cellward_core.ranges import FULL_PPM
from cellward_device.events import CORRECTION

PACK_TOML = """\
# Written by `cellward demo`, which replaces this file each time. Start yours with `cellward init`.
version = 1

[pack]
cell_count = 16
temperature_count = 2

[cell]
chemistry = "lfp"
capacity_ah = 100

[settings]
step_s = 1

[hardware]
board = "pico"
shunt_mohm = 1.0
"""
EXPECTED_FAULTS = {
    "cell_voltage_high",
    "cell_overvoltage",
    "bus_errors",
    "cell_readings_lost",
    "current_reading_lost",
    "temperature_readings_lost",
}
LFP_MAXIMUM_V = 3.65
# One day is a small sample of a bound that holds 95 % of the time.
LEAST_COVERAGE = 0.9


@dataclass(frozen=True)
class Check:
    """`passed` is None where this machine could not run the check."""

    name: str
    passed: bool | None
    detail: str


@dataclass(frozen=True)
class SocTrack:
    """The pack's SOC from 0 to 1, over the passes in which it was valid."""

    time_s: Floats
    true: Floats
    estimate: Floats
    bound: Floats

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean((self.estimate - self.true) ** 2)))

    @property
    def worst_error(self) -> float:
        return float(np.abs(self.estimate - self.true).max())

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.estimate - self.true) <= self.bound))


@dataclass(frozen=True)
class Demo:
    pack: Pack
    build: Build
    day: Day
    soc: SocTrack
    checks: list[Check]

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in self.checks)


def run_demo(out_dir: Path, progress: Progress = unwatched) -> Demo:
    """Writes `pack.toml` and `firmware/` into `out_dir`."""
    progress(0, "Building the image and the Pico's firmware")
    pack = load_pack(_write_pack(out_dir / "pack.toml"))
    built = build(pack, out_dir / "firmware")
    image = built.image.read_bytes()
    progress(0.1, "Simulating a day through the firmware's loop and driver")
    day = run_day(pack.board, pack.model, image, part(progress, 0.1, 0.7))
    soc = soc_track(day)
    progress(0.7, "Verifying on MicroPython")
    verified = verify_on_micropython(day, image, part(progress, 0.7, 1))
    checks = [*judge_protection(day, pack), judge_bound(soc), *verified]
    return Demo(pack, built, day, soc, checks)


def _write_pack(path: Path) -> Path:
    if path.is_file() and not read_text(path).startswith(PACK_TOML.splitlines()[0]):
        problem = "The demo needs this name, and did not write this file."
        raise InputError(path, problem, "Choose another folder for --out.")
    write_atomically(path, PACK_TOML)
    return path


def soc_track(day: Day) -> SocTrack:
    valid = day.output("status.soc_valid")[:, 0] == 1
    estimate = day.output("status.soc_ppm")[valid, 0] / FULL_PPM
    bound = day.output("status.soc_bound_ppm")[valid, 0] / FULL_PPM
    return SocTrack(day.time_s[valid], day.pack_soc[valid], estimate, bound)


def judge_protection(day: Day, pack: Pack) -> list[Check]:
    """From the plant's truth and the chip's FETs, not from what the core believed."""
    peak_v, trip_v = day.cell_v.max(), pack.settings["cell_overvoltage_mv"] / 1000
    seen = {FAULTS[event["fault"]].name for event in day.events if event["fault"] != CORRECTION}
    closed = day.charge_on | day.discharge_on
    lost = (day.time_s >= BUS_LOST_S) & (day.time_s < BUS_BACK_S)
    # The chip's last word from the host came in the pass before the loss.
    last_word_s = day.time_s[day.time_s < BUS_LOST_S][-1]
    closed_s = day.time_s[lost & closed].max(initial=last_word_s) - last_word_s
    opened_s = closed_s + pack.settings["step_ms"] / 1000
    delay_s = pack.board.fail_safe.delay_s
    return [
        Check(
            "An unregulated charger is cut off",
            bool("cell_overvoltage" in seen and peak_v < LFP_MAXIMUM_V),
            f"The highest cell peaked at {peak_v:.3f} V: the trip is {trip_v:.3f} V, and the "
            f"cell's maximum {LFP_MAXIMUM_V:.3f} V.",
        ),
        Check(
            "A dead bus opens both switches",
            bool(closed[lost][0] and round(opened_s, 1) <= delay_s),
            f"Both were open {opened_s:.0f} s after the chip last heard from the Pico; the board "
            f"declares {delay_s} s.",
        ),
        Check(
            "No false alarm, and the pack ends connected",
            bool(seen <= EXPECTED_FAULTS and day.charge_on[-1] and day.discharge_on[-1]),
            f"Unexpected faults: {', '.join(sorted(seen - EXPECTED_FAULTS)) or 'none'}.",
        ),
    ]


def judge_bound(soc: SocTrack) -> Check:
    return Check(
        "The true SOC stays inside the bound",
        soc.coverage >= LEAST_COVERAGE,
        f"It did for {100 * soc.coverage:.1f} % of the day; {100 * LEAST_COVERAGE:.0f} % is "
        f"required. The bound ended at {100 * soc.bound[-1]:.1f} points.",
    )


def verify_on_micropython(day: Day, image: bytes, progress: Progress = unwatched) -> list[Check]:
    golden_name = "The golden traces are identical on MicroPython"
    day_name = "The day is identical on MicroPython"
    try:
        golden = verify("micropython", progress=part(progress, 0, 0.5))
    except runtimes.RuntimeUnavailableError as error:
        reason = f"{error.problem} {error.remedy}"
        return [Check(golden_name, None, reason), Check(day_name, None, reason)]
    progress(0.5, "Running the day again on MicroPython")
    golden_detail = "; ".join(map(str, golden.mismatches)) or (
        f"{golden.traces} traces, {golden.steps:,} steps, bit for bit."
    )
    return [
        Check(golden_name, golden.passed and golden.steps > 0, golden_detail),
        Check(day_name, *_replay(day, image)),
    ]


def _replay(day: Day, image: bytes) -> tuple[bool, str]:
    bms = configure(*decode(image))
    try:
        outputs = runtimes.run(
            "micropython", bms, day.input_offsets, day.inputs, day.output_offsets
        )
    except runtimes.RuntimeFailedError as error:
        return False, f"{error}."
    for step, column in np.argwhere(outputs != day.outputs)[:1].tolist():
        name = next(name for name, columns in day.output_columns.items() if column in columns)
        return (
            False,
            f"Step {step}: {name} is {outputs[step, column]}, not {day.outputs[step, column]}.",
        )
    return True, f"{len(outputs):,} steps, {outputs.size:,} values, bit for bit."
