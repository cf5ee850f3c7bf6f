"""Run a scenario and judge it."""

from collections.abc import Callable
from dataclasses import dataclass

from cellward.simulation.record import Run
from cellward.simulation.run import run_scenario
from cellward.simulation.scenario.judge import Finding, judge, moment
from cellward.simulation.scenario.reader import Trial
from cellward.simulation.scenario.series import Recorded


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    recorded: Recorded
    findings: list[Finding]
    notes: list[str]

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)


def run_trial(
    trial: Trial, progress: Callable[[float], None] | None = None, runtime: str = "fast"
) -> Outcome:
    return judge_run(trial, run_scenario(trial.pack, trial.scenario, progress, runtime))


def judge_run(trial: Trial, run: Run) -> Outcome:
    scenario = trial.scenario
    names = [one.name for one in scenario.phase] + [one.name for one in scenario.inject]
    recorded = Recorded(run, trial.pack.model.capacity_ah, names)
    findings = [judge(recorded, expectation) for expectation in scenario.expect]

    ends = {phase.name: phase.until for phase in scenario.phase}
    notes = [
        f'"{span.name}" ran out after {moment(span.end_s - span.start_s)}, before {until.text}.'
        for span in run.phases
        if (until := ends[span.name]) and not span.ended
    ]
    came = {span.name for span in run.injections}
    notes += [f'"{one.name}" never came.' for one in scenario.inject if one.name not in came]
    return Outcome(trial, recorded, findings, list(dict.fromkeys(notes)))
