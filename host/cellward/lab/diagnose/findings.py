"""Apply the rules after each period, and say what each cell shows now and since when."""

from dataclasses import dataclass

import numpy as np

from cellward.lab.diagnose.fuzzy import Rule, infer
from cellward.lab.diagnose.measures import Measured
from cellward.lab.diagnose.periods import DAY_S, Periods, time_text
from cellward.lab.diagnose.rule_file import RuleBook
from cellward.logs.log import Log

# A fault that has gone is mentioned if it was flagged after this many periods.
FEWEST_PAST_PERIODS = 3


@dataclass(frozen=True)
class Finding:
    fault: str
    label: str
    membership: float
    since: str  # a date where the log has them
    since_s: float  # the log's own time by which it showed
    from_start: bool  # so it may be older than the log
    symptoms: dict[str, float]  # the memberships behind its strongest rule
    meaning: str
    action: str


class Judgement:
    def __init__(self, log: Log, periods: Periods, measured: Measured, book: RuleBook) -> None:
        self._log, self._periods, self._measured, self._book = log, periods, measured, book
        self._rules = book.rules
        self._strengths = {
            name: symptom.strength(measured.by_period) for name, symptom in book.symptoms.items()
        }
        self._faults = {
            name: membership.round(3)
            for name, membership in infer(self._rules, self._strengths).items()
        }

    def score(self, cell: int) -> float:
        return max(float(membership[-1, cell]) for membership in self._faults.values())

    def order(self, cell: int) -> tuple[float, ...]:
        """Worst first: by score, by which went first in an event, then by its largest symptom."""
        if not (score := self.score(cell)):
            return 0, 0, -abs(np.nan_to_num(self._measured.by_period["bias_v"][-1, cell]))
        rule = self._best_rule(max(self._faults, key=lambda f: self._faults[f][-1, cell]), cell)
        strength = max(self._strengths[one.symptoms[0]][-1, cell] for one in self._rules)
        return -score, np.nan_to_num(self._onset_s(rule, cell), nan=np.inf), -strength

    def findings(self, cell: int) -> list[Finding]:
        """The likeliest first."""
        now = {name: membership[-1, cell] for name, membership in self._faults.items()}
        shown: list[str] = []
        for name in sorted(now, key=lambda name: -now[name]):
            if now[name] >= self._book.grades.watch and not self._is_explained(name, shown):
                shown.append(name)
        flagged = [name for name in shown if now[name] >= self._book.grades.flagged]
        # Faults may explain each other, and one of them must stay.
        kept = [name for name in shown if not self._is_explained(name, flagged)] or shown
        return [self._finding(name, cell) for name in kept]

    def past(self, cell: int) -> list[str]:
        if self.score(cell) >= self._book.grades.watch:
            return []
        told = []
        for name, membership in self._faults.items():
            flagged = np.flatnonzero(membership[:, cell] >= self._book.grades.flagged)
            if len(flagged) >= FEWEST_PAST_PERIODS:
                first, last = (self._period_text(period) for period in flagged[[0, -1]])
                told.append(f"was {self._book.faults[name].label} between {first} and {last}")
        return told

    def _is_explained(self, fault: str, others: list[str]) -> bool:
        return any(fault in self._book.faults[other].explains for other in others)

    def _best_rule(self, fault: str, cell: int) -> Rule:
        now = {name: strength[-1, cell] for name, strength in self._strengths.items()}
        rules = (rule for rule in self._rules if rule.fault == fault)
        return max(rules, key=lambda rule: float(infer([rule], now)[fault]))

    def _finding(self, fault: str, cell: int) -> Finding:
        membership, grades = self._faults[fault][:, cell], self._book.grades
        rule, text = self._best_rule(fault, cell), self._book.faults[fault]
        # It dates from when it reached its present grade, having stayed in sight ever since.
        reached = grades.flagged if membership[-1] >= grades.flagged else grades.watch
        in_sight = int(np.flatnonzero(membership < grades.watch).max(initial=-1)) + 1
        period = in_sight + int((membership[in_sight:] >= reached).argmax())
        since_s, since = float(self._periods.end_s[period]), self._period_text(period)
        from_start = period == 0
        if np.isfinite(onset_s := self._onset_s(rule, cell)):
            since_s = onset_s
            since, from_start = time_text(self._log, since_s), since_s == self._log.time_s[0]
        symptoms = {
            name: round(min(float(self._strengths[name][-1, cell]), 1), 3) for name in rule.symptoms
        }
        return Finding(
            fault,
            text.label,
            float(membership[-1]),
            since,
            since_s,
            bool(from_start),
            symptoms,
            text.meaning,
            text.action,
        )

    def _onset_s(self, rule: Rule, cell: int) -> float:
        onsets_s = self._measured.onset_s.get(self._book.symptoms[rule.symptoms[0]].measure)
        return np.nan if onsets_s is None else float(onsets_s[cell])

    def _period_text(self, period: int) -> str:
        return time_text(self._log, self._periods.end_s[period], self._periods.length_s >= DAY_S)
