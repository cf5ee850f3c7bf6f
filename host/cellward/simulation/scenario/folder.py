"""What a simulation leaves in its output folder."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.write import csv_blocks
from cellward.outputs import all_or_nothing
from cellward.reports.simulate import render_simulation
from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.outcome import Outcome
from cellward.simulation.scenario.reader import Trial
from cellward.simulation.scenario.series import Recorded

REPORT = "report.html"
LOG = "readings.csv"


def check_folder(trial: Trial, out: Path) -> None:
    """Before the run, which may be long."""
    if any(step.exists() and not step.is_dir() for step in (out, *out.parents)):
        raise InputError(out, "A file has this name.", "Choose another folder for --out.")
    logs = [phase.load.log for phase in trial.scenario.phase if phase.load and phase.load.log]
    outputs = [(out / name).resolve() for name in (REPORT, LOG)]
    for source in (trial.file.path, trial.pack.path, *logs):
        if source.resolve() in outputs:
            remedy = "Choose another folder for --out."
            raise InputError(source, "The output would replace this file.", remedy)


def write_folder(outcome: Outcome, out: Path, others: Mapping[str, str]) -> None:
    with all_or_nothing() as outputs:
        for name, text in others.items():
            outputs.write(out / name, text)
        outputs.write(out / LOG, _log_blocks(outcome.recorded))
        outputs.write(out / REPORT, render_simulation(outcome))


def _mean_current_a(recorded: Recorded) -> Floats:
    """A row of several steps keeps only its last reading, which is moved to the row's mean."""
    read = recorded["read.current_a"]
    net_ah = recorded.line("true.charged_ah") - recorded.line("true.discharged_ah")
    mean_a = 3600 * np.diff(net_ah, prepend=0) / np.maximum(recorded.step_s, 0.001)
    shift_a = mean_a - recorded.line("true.current_a")
    return np.asarray(read.last[:, 0] + np.where((read.lowest < read.highest)[:, 0], shift_a, 0))


def _log_blocks(recorded: Recorded) -> Iterator[bytes]:
    """A plain log of the readings. While the board is off there are no rows."""
    cell_v, temperature_c = recorded["read.cell_v"].last, recorded["read.temperature_c"].last
    names = ["time_s", "current_a"]
    names += [f"cell{number + 1}_v" for number in range(cell_v.shape[1])]
    names += [f"temperature{number + 1}_c" for number in range(temperature_c.shape[1])]
    table = np.column_stack([recorded.time_s, _mean_current_a(recorded), cell_v, temperature_c])[
        recorded.line("true.board_on") == 1
    ]
    return csv_blocks(dict(zip(names, table.round(3).T, strict=True)))
