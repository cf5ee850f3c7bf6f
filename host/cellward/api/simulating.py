"""Run a pack through a scenario."""

from dataclasses import dataclass
from pathlib import Path

from cellward.api import FileName
from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.pack.pack_file import load_pack
from cellward.simulation.scenario.folder import check_folder, write_folder
from cellward.simulation.scenario.ordinary_days import NAME, ordinary_days
from cellward.simulation.scenario.outcome import Outcome, run_trial
from cellward.simulation.scenario.quantities import quantity
from cellward.simulation.scenario.reader import load_trial, parse_trial
from cellward.simulation.scenario.values import Refusal


@dataclass(frozen=True, kw_only=True)
class Check:
    name: str
    passed: bool
    expected: str
    measured: str


class SimulationResult:
    """From `simulate_pack`."""

    def __init__(self, _outcome: Outcome) -> None:
        self._recorded = _outcome.recorded
        self.passed: bool = _outcome.passed
        self.checks: tuple[Check, ...] = tuple(
            Check(name=one.name, passed=one.passed, expected=one.expected, measured=one.measured)
            for one in _outcome.findings
        )
        self.notes: tuple[str, ...] = (*_outcome.trial.pack.warnings, *_outcome.notes)
        self.time_s: Floats = _outcome.recorded.time_s

    def series(self, name: str) -> Floats:
        """A quantity at each of `time_s`, by a name from `cellward simulate --names`.

        One that every cell or sensor has comes as rows by members.
        """
        try:
            found = quantity(name)
        except Refusal as error:
            raise InputError(name, error.problem, error.remedy) from error
        values = self._recorded[name].last
        return values if found.members and not found.number else values[:, 0]


def simulate_pack(
    pack: FileName, scenario: FileName | None = None, *, out: FileName | None = None
) -> SimulationResult:
    """Without a scenario, three ordinary days. The folder `out` gets the report and the log."""
    loaded = load_pack(Path(pack))
    if scenario is None:
        trial = parse_trial(loaded.path.with_name(NAME), ordinary_days(loaded), loaded)
    else:
        trial = load_trial(Path(scenario), loaded)
    if out is not None:
        check_folder(trial, Path(out))
    outcome = run_trial(trial)
    if out is not None:
        write_folder(outcome, Path(out), {})
    return SimulationResult(outcome)
