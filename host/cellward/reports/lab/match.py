"""Which cells go together."""

import math
from collections.abc import Iterator

import numpy as np

from cellward.lab.match.batch import listed
from cellward.lab.match.packs import DRIFT_CYCLES, DRIFT_EFFICIENCIES, SHUFFLES, Pack
from cellward.lab.match.plan import Plan
from cellward.lab.match.sharing import RATE_C
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Block, Figure, Figures, Line, Notes, Plot, Table, Text, Verdict

WEAK_SILHOUETTE = 0.35
NEGLIGIBLE_AH = 1e-6


def match_findings(plan: Plan) -> Findings:
    blocks = [
        _figures(plan),
        Notes("Before you build", plan.warnings),
        _layout(plan),
        *_packs(plan),
        *_balancing(plan),
        *_groups(plan),
        *_sharing_plot(plan),
        *_responses(plan),
        _reliability(plan),
        *_features(plan),
        Notes("Notes", plan.notes),
    ]
    packs = "1 pack" if len(plan.packs) == 1 else f"{len(plan.packs)} packs"
    headline = f"{len(plan.cells)} cells make {packs} of {plan.layout}"
    detail = "They are placed by likeness alone, as no capacities were given."
    if found := plan.comparison:
        detail = (
            f"Placed as below they hold {found.matched_ah:.4g} Ah in all, "
            f"{100 * found.gain:+.1f} % against the same cells placed at random."
        )
    if plan.warnings:
        detail += " Read the warnings before you build."
    return Findings(
        "Matching", Verdict("warning" if plan.warnings else "good", headline, detail), blocks
    )


def _shown(value: float, form: str = ".4g") -> str:
    return format(value, form) if math.isfinite(value) else ""


def _figures(plan: Plan) -> Figures:
    figures = []
    if found := plan.comparison:
        best = f"mean of {SHUFFLES:,} shuffles; the best gave {found.best_random_ah:.4g} Ah"
        figures = [
            Figure("Matched", f"{found.matched_ah:.4g} Ah", "all packs together"),
            Figure("By groups alone", f"{found.clustered_ah:.4g} Ah", "at random within each"),
            Figure("At random", f"{found.random_ah:.4g} Ah", best),
        ]
    return Figures([*figures, Figure("Spare cells", str(len(plan.spares)), listed(plan.spares))])


def _layout(plan: Plan) -> Table:
    rows = [
        [
            number,
            at + 1,
            ", ".join(cells),
            "" if pack.group_ah is None else f"{pack.group_ah[at]:.4g}",
        ]
        for number, pack in enumerate(plan.packs, 1)
        for at, cells in enumerate(pack.cells)
    ]
    return Table("Which cell goes where", ["Pack", "Position", "Cells in parallel", "Ah"], rows)


def _packs(plan: Plan) -> Iterator[Block]:
    def row(pack: Pack) -> dict[str, str]:
        found = {"Ah": _shown(pack.capacity_ah), "mΩ": _shown(1000 * pack.resistance_ohm, ".3g")}
        if plan.layout.parallel > 1:
            found["Ah as strings"] = _shown(pack.series_first_ah)
        if pack.sharing:
            found["Hardest-working cell"] = f"{pack.sharing.cell}: {pack.sharing.peak_rate_c:.2f}C"
            found["SOC apart (%)"] = f"{100 * pack.sharing.soc_imbalance:.1f}"
            found["Branch score"] = f"{pack.sharing.branch_score:.2f}"
        return {title: text for title, text in found.items() if text}

    rows = [row(pack) for pack in plan.packs]
    caption = f"Sharing is simulated, for a {RATE_C}C charge. A branch score of 1 is the best."
    if rows[0]:
        numbered = [[number, *one.values()] for number, one in enumerate(rows, 1)]
        yield Table("Packs", ["Pack", *rows[0]], numbered, caption if plan.packs[0].sharing else "")


def _balancing(plan: Plan) -> Iterator[Block]:
    rows = []
    for number, pack in enumerate(plan.packs, 1):
        if (now := pack.as_given) and (drifted := pack.after_drift):
            astray = np.flatnonzero(np.abs(now.excess_ah) > NEGLIGIBLE_AH)
            rows.append(
                [
                    number,
                    f"{100 * now.capacity_index:.1f}, {100 * now.energy_index:.1f}",
                    f"{now.balancing_gain_ah:.2f} Ah, {now.balancing_gain_wh:.1f} Wh",
                    listed([f"{at + 1}: {-now.excess_ah[at]:+.2g} Ah" for at in astray]) or "none",
                    f"{drifted.balancing_gain_ah:.2f} Ah",
                    f"{now.lossless_capacity_ah - pack.capacity_ah:.2f} Ah",
                ]
            )
    low, high = (f"{100 * one:g}" for one in DRIFT_EFFICIENCIES)
    yield Table(
        "The gain from balancing",
        ["Pack", "Usable Ah, Wh (%)", "Gain now", "To add", "Gain after drift", "More if lossless"],
        rows,
        f"Without a soc column all cells start full. Drift is an example: {DRIFT_CYCLES} cycles "
        f"with the smallest group {low} % efficient and the others {high} %.",
    )


def _groups(plan: Plan) -> Iterator[Block]:
    rows = [
        [number, len(one.cells), _shown(one.capacity_ah), listed(one.cells)]
        + ([_shown(1000 * one.disagreement_v, ".1f")] if plan.responses else [])
        for number, one in enumerate(plan.groups, 1)
    ]
    columns = ["Group", "Size", "Mean Ah", "Cells"] + ["Apart (mV)"] * bool(plan.responses)
    caption = f"Silhouette {plan.silhouette:.2f}" if math.isfinite(plan.silhouette) else ""
    if plan.silhouette < WEAK_SILHOUETTE:
        caption += ": the batch is one spread, with no distinct kinds"
    yield Table("Groups of like cells", columns, rows, caption and f"{caption}.")
    names = list(plan.features) or ["Score"]
    axes = (
        [f"Component {n}" for n in (1, 2)]
        if plan.components.kept
        else [f"{n}, standardised" for n in names]
    )
    flat = len(plan.cells[0].scores) < 2
    lines = []
    for number in range(1, len(plan.groups) + 1):
        scores = np.array([cell.scores for cell in plan.cells if cell.group == number])
        height = np.full(len(scores), number) if flat else scores[:, 1]
        lines.append(Line(f"Group {number}", scores[:, 0], height, "points"))
    yield Plot("Cells by likeness", axes[0], "Group" if flat else axes[1], lines)


def _sharing_plot(plan: Plan) -> Iterator[Block]:
    shared = [(one.sharing, n) for n, one in enumerate(plan.packs) if one.sharing]
    if shared:
        worst, pack = max(shared, key=lambda one: one[0].peak_rate_c)
        names = plan.packs[pack].cells[worst.position - 1]
        lines = [
            Line(f"Cell {name}", 100 * worst.soc, rate_c)
            for name, rate_c in zip(names, worst.rate_c.T, strict=True)
        ]
        title = f"The least even group: pack {pack + 1}, position {worst.position} (simulated)"
        yield Plot(title, "Group's SOC (%)", "Current (C)", lines, limits=[(RATE_C, "fair share")])


def _responses(plan: Plan) -> Iterator[Block]:
    if not (found := plan.responses):
        return
    fans = math.isfinite(plan.broom_onset_v)
    onset = f" They fan out below {plan.broom_onset_v:.2f} V: set the cut-off there." * fans
    yield Text(f"On discharge two cells are {1000 * plan.disagreement_v:.1f} mV apart.{onset}")
    lines = [
        Line(cell.name, found.moved_ah, cell_v, colour=cell.group - 1)
        for cell, cell_v in zip(plan.cells, found.cell_v, strict=True)
    ]
    limits = [(plan.broom_onset_v, "they fan out")] * fans
    yield Plot("Discharges, coloured by group", "Charge moved (Ah)", "V", lines, limits=limits)


def _reliability(plan: Plan) -> Table:
    rows = [
        [f"{one.cell:g}", f"{one.parallel_first:.6f}", f"{one.series_first:.6f}"]
        for one in plan.reliability
        if min(plan.layout.series, plan.layout.parallel) > 1
    ]
    caption = "For cells that fail open. Strings cope better with a short, but need more channels."
    columns = ["One cell", "Parallel groups in series", "Strings in parallel"]
    return Table("The chance that a pack still works", columns, rows, caption)


def _features(plan: Plan) -> Iterator[Block]:
    found = plan.components
    rows = [
        [name, f"{one.mean:.4g}", _shown(100 * one.relative_deviation, ".2g"), f"{one.range:.3g}"]
        + [f"{loading:+.3f}" for loading in found.loadings[: found.kept, at]]
        for at, (name, one) in enumerate(plan.features.items())
    ]
    shares = found.variance_shares[: found.kept]
    columns = ["Feature", "Mean", "Deviation (%)", "Range"]
    columns += [f"Component {n} ({100 * share:.1f} %)" for n, share in enumerate(shares, 1)]
    outcome = "passed" if found.kept else "did not pass, so the features were used as they are"
    caption = f"Bartlett's test {outcome} (p = {found.bartlett_p:.2g})."
    yield Table("Features", columns, rows, caption if math.isfinite(found.bartlett_p) else "")
