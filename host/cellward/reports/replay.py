"""The report of `cellward replay`."""

from collections.abc import Mapping
from dataclasses import dataclass

from cellward.building.image_file import Image
from cellward.fleet import Failure
from cellward.logs.log import Log
from cellward.pack.pack_file import Pack
from cellward.replay.replay import Replay
from cellward.replay.summary import Summary
from cellward.reports import page
from cellward.reports.pack_parts import FAULT_ROWS, clock, fault_table, time_unit
from cellward.reports.replay_plots import replay_plots
from cellward.user_units import fault_words
from cellward_core.faults import DISCONNECT

MOST_PLOTTED_LOGS = 12
MOST_EVENTS = 100
MOST_NAMED_FAULTS = 3


@dataclass(frozen=True)
class Section:
    summary: Summary
    blocks: list[page.Block]


def log_section(
    log: Log, replay: Replay, summary: Summary, limits: Mapping[str, int] | None
) -> Section:
    renamed = summary.output.stem != log.name
    blocks: list[page.Block] = [
        page.Heading(f"{log.path.name}, as {summary.output.name}" if renamed else log.path.name),
        _figures(summary),
        page.Notes("Warnings", summary.warnings),
        *_faults(summary, float(log.time_s[0])),
        *replay_plots(log, replay, summary, limits),
        page.Notes("Repaired or assumed", summary.notes),
    ]
    return Section(summary, blocks)


class ReplayReport:
    """Takes numbered logs in any order, and keeps only what it will draw."""

    def __init__(self, model: str, pack: Pack | Image | None, runtime: str, soc0: float | None):
        self._settings = pack.settings if pack else None
        self._summaries: dict[int, Summary] = {}
        self._failures: dict[int, Failure] = {}
        self._sections: list[tuple[int, Section]] = []  # the gravest first
        limits = f"limits from {pack.path.name}" if pack else "protection not assessed"
        start = "no stored SOC" if soc0 is None else f"a stored SOC of {100 * soc0:g} %"
        self._conditions = f"{model}; {limits}; {start}; {runtime} runtime."

    @property
    def summaries(self) -> list[Summary]:
        return [self._summaries[number] for number in sorted(self._summaries)]

    @property
    def failures(self) -> list[Failure]:
        return [self._failures[number] for number in sorted(self._failures)]

    def add(self, section: Section, number: int) -> None:
        self._summaries[number] = section.summary
        self._sections.append((number, section))
        self._sections.sort(key=lambda one: (_gravity(one[1].summary), -one[0]), reverse=True)
        del self._sections[MOST_PLOTTED_LOGS:]

    def add_failure(self, failure: Failure, number: int) -> None:
        self._failures[number] = failure

    def verdict(self) -> page.Verdict:
        if not self._summaries:
            return page.Verdict("bad", "No log could be replayed.", self._conditions)
        verdict = self._of_those_replayed()
        if failed := len(self._failures):
            left_out = f"{failed} of {failed + len(self._summaries)} logs could not be replayed."
            tone: page.Tone = "bad" if verdict.tone == "bad" else "warning"
            return page.Verdict(tone, f"{verdict.headline} {left_out}", verdict.detail)
        return verdict

    def _of_those_replayed(self) -> page.Verdict:
        faults = dict.fromkeys(event.fault for s in self.summaries for event in s.events)
        trips = [name for name in faults if FAULT_ROWS[name].level == DISCONNECT]
        doubted = sum(bool(summary.warnings) for summary in self.summaries)
        logs = f"{len(self.summaries)} logs" if len(self.summaries) > 1 else "the log"
        share = f"{doubted} of {logs}" if len(self.summaries) > 1 else logs
        doubt = f" The estimate is in doubt for {share}." if doubted else ""
        if trips:
            headline = f"Protection tripped: {_listed(trips)}.{doubt}"
            return page.Verdict("bad", headline, self._conditions)
        if faults:
            headline = f"No trip, but warnings: {_listed(list(faults))}.{doubt}"
            return page.Verdict("warning", headline, self._conditions)
        if doubted:
            return page.Verdict("warning", doubt.strip(), self._conditions)
        headline = f"No fault in {logs}." if self._settings else f"The model follows {logs}."
        return page.Verdict("good", headline, self._conditions)

    def render(self) -> str:
        blocks: list[page.Block] = [page.Notes("Not replayed", [f.error for f in self.failures])]
        plotted = {section.summary.output for _, section in self._sections}
        gravest_first = sorted(self.summaries, key=_gravity, reverse=True)
        others = [summary for summary in gravest_first if summary.output not in plotted]
        if len(self.summaries) > 1:
            columns = ["Output", "Result", "Length", "First SOC", "Last SOC", "Voltage error"]
            caption = "The gravest come first."
            if others:
                caption += f" The first {len(plotted)} are plotted; replay another alone to see it."
            blocks.append(page.Table("Logs", columns, list(map(_row, gravest_first)), caption))
        blocks += [block for _, section in self._sections for block in section.blocks]
        if remarks := [f"{one.output.name}: {line}" for one in others for line in _remarks(one)]:
            blocks += [page.Heading("The other logs"), page.Notes("", remarks)]
        return page.render_page("Cellward replay", self.verdict(), blocks)


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{100 * share:.1f} %"


def _gravity(summary: Summary) -> tuple[int, bool]:
    level = max((FAULT_ROWS[event.fault].level for event in summary.events), default=0)
    return level, bool(summary.warnings)


def _listed(faults: list[str]) -> str:
    more = len(faults) - MOST_NAMED_FAULTS
    named = ", ".join(map(fault_words, faults[:MOST_NAMED_FAULTS]))
    return f"{named} and {more} more" if more > 0 else named


def _remarks(summary: Summary) -> list[str]:
    faults = ", ".join(dict.fromkeys(fault_words(event.fault) for event in summary.events))
    return [f"Faults: {faults}."] * bool(faults) + summary.warnings + summary.notes


def _duration(duration_s: float) -> str:
    unit, seconds = time_unit(duration_s)
    return f"{duration_s / seconds:.1f} {unit}"


def _voltage_error(summary: Summary) -> str:
    error_mv = summary.voltage_error_rms_mv
    return "unknown" if error_mv is None else f"{error_mv:.0f} mV"


def _row(summary: Summary) -> list[object]:
    level, doubted = _gravity(summary)
    result = page.Badge("good", "good")
    if level == DISCONNECT:
        result = page.Badge("bad", "tripped")
    elif level or doubted:
        result = page.Badge("warning", "warned" if level else "in doubt")
    socs = [percent(summary.first_soc), percent(summary.last_soc)]
    length = _duration(summary.duration_s)
    return [summary.output.name, result, length, *socs, _voltage_error(summary)]


def _figures(summary: Summary) -> page.Figures:
    bound = summary.last_soc_bound
    within = "" if bound is None else f"±{100 * bound:.1f} points, at 95\u00a0%"
    return page.Figures(
        [
            page.Figure("First SOC", percent(summary.first_soc)),
            page.Figure("Last SOC", percent(summary.last_soc), within),
            page.Figure("Voltage error", _voltage_error(summary), "RMS, model against log"),
            page.Figure("Length", _duration(summary.duration_s), f"{summary.rows:,} rows"),
        ]
    )


def _faults(summary: Summary, first_s: float) -> list[page.Table]:
    events = [
        [
            fault_words(event.fault),
            clock(event.start_s - first_s),
            "the end" if event.end_s is None else clock(event.end_s - first_s),
            f"{event.start_s:.13g}",
        ]
        for event in summary.events[:MOST_EVENTS]
    ]
    caption = "From and to count from the log's start."
    if more := len(summary.events) - len(events):
        caption += f" {more:,} more are in {summary.output.name}."
    return [
        fault_table([(event.start_s - first_s, event.fault) for event in summary.events]),
        page.Table("Each event", ["Fault", "From", "To", "time_s"], events, caption, folded=True),
    ]
