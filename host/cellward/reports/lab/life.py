"""The findings of `cellward lab life`."""

import numpy as np

from cellward.lab.life.forecast import Life
from cellward.lab.life.history import binned, running_median_ah
from cellward.lab.life.outlook import Outlook, life_density
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Band, Block, Figure, Figures, Line, Notes, Plot, Table, Verdict

PLOTTED = {"box-cox": 2, "particle-filter": 3, "recent-line": 4}
OWN = {"alone": "from the cell alone", "references": "learned from the references"}
UNFITTED = {"wang": "nothing: his coefficients hold for LFP cells only"}
GREY = 6
MOST_REFERENCES = 12


def life_findings(life: Life) -> Findings:
    figures = [
        Figure("Last cycle", f"{life.last_cycle:,.0f}"),
        Figure("Capacity now", f"{life.capacity_ah:.4g} Ah", "smoothed"),
    ]
    if life.remaining_cycles:
        figures.append(Figure("Cycles left", f"{life.remaining_cycles:,}"))
    if life.likeness is not None:
        remark = f"likeness {life.likeness:.2f} of 1"
        figures.append(Figure("References used", str(life.references_used), remark))
    if life.storage_loss_per_month is not None:
        loss = f"{100 * life.storage_loss_per_month:.2g} % a month"
        figures.append(Figure("Loss in storage", loss, "Toshiba's law, for LCO cells only"))
    methods = Table(
        "Every method",
        ("Method", "End of life", "Low", "High", "Fitted"),
        [_row(outlook) for outlook in life.methods],
        "The published methods' intervals assume that their curve is right, and mostly miss. "
        "A dash: not within 100 times the cell's age.",
    )
    blocks: list[Block] = [
        Figures(figures),
        Notes("Take care", life.warnings),
        _fade_plot(life),
        methods,
        *_density_plot(life),
        Notes("Notes", life.notes),
    ]
    return Findings(f"Life of {life.cell.name}", _verdict(life), blocks)


def _verdict(life: Life) -> Verdict:
    threshold = f"{life.threshold_ah:g} Ah"
    if life.status == "no_fade":
        detail = "Capacity has not fallen by more than it scatters. Cycle on, or add --reference."
        return Verdict("warning", "No fade shows yet, so there is no forecast", detail)
    if life.eol_cycle is None:
        return Verdict("warning", f"By {life.method}, the cell never falls to {threshold}")
    span = f"{_cycle(life.low)} to {f'{life.high:,}' if life.high else 'beyond reach'}"
    if life.status == "reached":
        headline = f"The cell fell to {threshold} at cycle {life.eol_cycle:,}"
        return Verdict("bad", headline, f"Measured, not forecast: it crossed in cycles {span}.")
    return Verdict(
        "warning" if life.warnings else "good",
        f"The cell should fall to {threshold} at about cycle {life.eol_cycle:,}",
        f"95 % interval: {span}, {OWN.get(life.method, f'by {life.method}')}.",
    )


def _cycle(cycle: int | None) -> str:
    return "-" if cycle is None else f"{cycle:,}"


def _row(outlook: Outlook) -> list[str]:
    fitted = (f"{name} {value:.4g}" for name, value in outlook.parameters.items())
    cycles = map(_cycle, (outlook.eol_cycle, outlook.low, outlook.high))
    return [outlook.method, *cycles, ", ".join(fitted) or UNFITTED.get(outlook.method, "")]


def _drawn(life: Life) -> list[tuple[int, Outlook]]:
    """Each with its colour."""
    colours = {life.method: 0, **PLOTTED}
    shown = (one for one in life.methods if one.method in colours and len(one.cycle))
    return [(colours[one.method], one) for one in shown]


def _fade_plot(life: Life) -> Plot:
    cell, threshold_ah = life.cell, life.threshold_ah
    last = 1.1 * max(life.high or life.eol_cycle or 0, cell.now)
    smooth_ah = running_median_ah(cell)
    margin_ah = 0.15 * (smooth_ah.max() - threshold_ah)
    lowest_ah, highest_ah = (
        min(threshold_ah, smooth_ah.min()) - margin_ah,
        smooth_ah.max() + margin_ah,
    )
    lines = [_reference_line(life, last, lowest_ah)] if life.references else []
    in_view = (cell.capacity_ah >= lowest_ah) & (cell.capacity_ah <= highest_ah)
    lines.append(Line("Measured", cell.cycle[in_view], cell.capacity_ah[in_view], "points", GREY))
    for colour, outlook in _drawn(life):
        seen = (outlook.cycle <= last) & (outlook.capacity_ah >= lowest_ah)
        seen &= outlook.capacity_ah <= highest_ah
        lines.append(
            Line(outlook.method, outlook.cycle[seen], outlook.capacity_ah[seen], "dashed", colour)
        )
    bands = []
    if life.eol_cycle is not None:
        lines.append(Line("End of life", [life.eol_cycle], [threshold_ah], "points", 1))
    if life.low is not None and life.high is not None:
        edges = [lowest_ah] * 2, [highest_ah] * 2
        bands.append(Band("Interval", [life.low, life.high], *edges, colour=1))
    return Plot(
        "Capacity by cycle",
        "Cycle",
        "Capacity (Ah)",
        lines,
        bands,
        marks=[] if life.eol_cycle is None else [(life.eol_cycle, "end of life")],
        caption="" if in_view.all() else f"{np.sum(~in_view)} outliers lie off the plot.",
        limits=[(threshold_ah, "threshold")],
    )


def _reference_line(life: Life, last_cycle: float, lowest_ah: float) -> Line:
    """Spread from the shortest life to the longest: a hundred would hide all else."""
    by_life = sorted(life.references, key=lambda one: one.eol_cycle)
    count = min(len(by_life), MOST_REFERENCES)
    cycles, scaled_ah = [], []
    for place in np.linspace(0, len(by_life) - 1, count).round().astype(int):
        bins = binned(by_life[place].history)
        capacity_ah = bins.capacity_ah * life.threshold_ah / by_life[place].threshold_ah
        # A point with no capacity would still stretch the axis of cycles.
        seen = (bins.cycle <= last_cycle) & (capacity_ah >= lowest_ah)
        cycles.append(np.append(bins.cycle[seen], 0))
        scaled_ah.append(np.append(capacity_ah[seen], np.nan))
    name = "References" if count == len(by_life) else f"{count} of the references"
    return Line(name, np.concatenate(cycles), np.concatenate(scaled_ah), colour=5)


def _density_plot(life: Life) -> list[Plot]:
    lines = []
    for colour, outlook in _drawn(life):
        lives = outlook.lives
        if np.isfinite(lives).all() and np.ptp(lives) > 1 and lives.max() < 3 * (life.high or 0):
            cycle = np.linspace(lives.min(), lives.max(), 100)
            lines.append(Line(outlook.method, cycle, life_density(lives, cycle), colour=colour))
    title = "What the published methods believe"
    marks = [(life.eol_cycle or 0, "the answer")]
    plot = Plot(title, "End-of-life cycle", "Probability per cycle", lines, marks=marks)
    return [plot] if lines else []
