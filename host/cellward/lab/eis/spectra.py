"""Read the impedance spectra in a file, under the titles that instruments give them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.lab.eis.circuit import Impedances
from cellward.lab.eis.consistency import inconsistency_percent
from cellward.lab.eis.titles import Meaning, meaning_of
from cellward.logs.header import NUMERIC
from cellward.logs.log import Floats
from cellward.logs.source import open_table
from cellward.logs.table import read_table
from cellward.logs.wanted import Wanted
from cellward.model.equations import Places
from cellward.progress import unwatched

FEWEST_POINTS = 6
TITLES = ["frequency_hz", "z_real_ohm", "z_imag_ohm"]
PAIRS = (("real", "imaginary"), ("modulus", "phase"))
LABELS = ("ah", "number")
# Beyond these a value is an instrument's mark for "no reading".
FREQUENCY_RANGE_HZ, MODULUS_RANGE_OHM = (1e-8, 1e9), (1e-10, 1e9)
# Another reading of the columns is taken only if it is this many times more consistent.
CLEARLY = 2.5


@dataclass(frozen=True)
class Spectrum:
    name: str
    path: Path
    frequency_hz: Floats  # falling
    impedance_ohm: Impedances  # the imaginary part is negative where capacitive
    ah: float | None = None


def read_spectra(path: Path, decimal: str | None = None) -> tuple[list[Spectrum], list[str]]:
    """The spectra, and notes on what was assumed or dropped. Raises InputError."""
    columns, meanings, notes = _read(path, decimal)
    frequency_hz = columns["frequency"]
    with np.errstate(invalid="ignore"):
        readings = _readings(columns, meanings)
        usable = _within(np.abs(readings[0][0]), MODULUS_RANGE_OHM)
    usable &= _within(frequency_hz, FREQUENCY_RANGE_HZ)
    if dropped := int((~usable).sum()):
        notes.append(f"rows with no frequency or no impedance were left out: {dropped}.")
    groups = _groups(columns, np.flatnonzero(usable))
    whole = [rows for rows in groups if len(np.unique(frequency_hz[rows])) >= FEWEST_POINTS]
    if not whole:
        problem = f"It holds no spectrum of {FEWEST_POINTS} or more frequencies."
        raise InputError(path, problem, "Give a whole sweep, with one row for each frequency.")
    if short := len(groups) - len(whole):
        notes.append(f"sweeps of under {FEWEST_POINTS} frequencies were left out: {short}.")
    impedance_ohm, assumed = _likeliest(frequency_hz, readings, whole[:3])
    stem = Path(path.name.removesuffix(".gz")).stem
    spectra = []
    for number, rows in enumerate(whole, 1):
        counted_ah = float(columns["ah"][rows[0]]) if "ah" in columns else np.nan
        ah = counted_ah if np.isfinite(counted_ah) else None
        name = stem if len(whole) == 1 else f"{stem} #{number}"
        rows = rows[np.argsort(-frequency_hz[rows], kind="stable")]
        spectra.append(Spectrum(name, path, frequency_hz[rows], impedance_ohm[rows], ah))
    return spectra, [f"{path}: {note}" for note in (*notes, assumed) if note]


def _within(values: Floats, limits: tuple[float, float]) -> np.typing.NDArray[np.bool_]:
    return (values > limits[0]) & (values < limits[1])


def _roles(titles: Sequence[str]) -> dict[str, list[int]]:
    """Each role's columns. Real and imaginary parts are preferred to modulus and phase."""
    places: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        if meaning := meaning_of(title):
            places.setdefault(meaning.role, []).append(place)
    for pair, other in (PAIRS, PAIRS[::-1]):
        if all(role in places for role in pair):
            return {role: found for role, found in places.items() if role not in other}
    return places


def _is_bare(titles: list[str]) -> bool:
    return len(titles) == len(TITLES) and all(NUMERIC.match(title) for title in titles)


def _judge(titles: list[str]) -> tuple[int, bool]:
    roles = _roles(titles).keys()
    enough = "frequency" in roles and any(roles >= set(pair) for pair in PAIRS)
    return len(roles) or _is_bare(titles), enough


def _read(
    path: Path, decimal: str | None
) -> tuple[dict[str, Floats], dict[str, Meaning], list[str]]:
    header, blocks, notes = open_table(path, _judge, unwatched)
    if _is_bare(header.titles):
        blocks = chain([header.separator.join(header.titles) + "\n"], blocks)
        header = replace(header, titles=TITLES, first_line=header.line)
        notes.append(f"it has no titles, so its columns are taken as {', '.join(TITLES)}.")
    if header.separator == " " and header.sample:
        # ZPlot and Autolab part the titles with spaces, in one pair of quotes, above a plain CSV.
        titles = [title for title in header.titles if title != '"']
        sample = [(" ".join(row).split(",") + [""] * len(titles)) for row in header.sample]
        if sample[0].index("") == len(titles):
            header = replace(header, separator=",", wrapped=False, titles=titles, sample=sample)
    if not _judge(header.titles)[1]:
        problem = "It lacks a frequency with real and imaginary parts, or with modulus and phase."
        raise InputError(path, problem, f"Title the columns {', '.join(TITLES)}.", header.line)
    place, meanings = {}, {}
    for role, (first, *others) in _roles(header.titles).items():
        if any(header.titles[other] == header.titles[first] for other in others):
            problem = f"Several columns have the title {header.titles[first]}."
            raise InputError(path, problem, "Give each spectrum its own rows or file.", header.line)
        if others:
            notes.append(f"of several like columns, {header.titles[first]} was used.")
        if meaning := meaning_of(header.titles[first], header.units[first]):
            place[role], meanings[role] = first, meaning
    wanted = [
        Wanted(
            at,
            units=_typed_units(meanings[role]),
            key=role not in LABELS,
            needed=role not in LABELS,
        )
        for role, at in place.items()
    ]
    table = read_table(path, header, blocks, wanted, decimal)
    notes += table.notes
    if "real" in meanings:
        real, imaginary = meanings["real"], meanings["imaginary"]
        # A unit that stands on one part alone holds for both.
        for role, own, other in (("real", real, imaginary), ("imaginary", imaginary, real)):
            if other.has_unit and not own.has_unit:
                meanings[role] = replace(other, role=role, scale=own.scale * abs(other.scale))
    size = meanings.get("real") or meanings["modulus"]
    if not size.has_unit:
        notes.append("the impedance has no unit, and is taken to be in ohms.")
    if size.per_area:
        notes.append("the impedance is per area, so every ohm here is an ohm cm2.")
    columns = {role: table.numbers[at] * meanings[role].scale for role, at in place.items()}
    return columns, meanings, notes


def _typed_units(meaning: Meaning) -> frozenset[str]:
    """What may stand beside each number: only the unit that the title gives too."""
    unit = "hz" if meaning.role == "frequency" else "ohm"
    prefix = {1: "", 1e-3: "m", 1e3: "k"}.get(abs(meaning.scale))
    return frozenset() if prefix is None else frozenset([prefix + unit])


def _readings(
    columns: dict[str, Floats], meanings: dict[str, Meaning]
) -> list[tuple[Impedances, str]]:
    """What the titles say, and then what else they may mean, each with its note."""
    turned = "with the sign that its title gives, the spectrum is no cell's, so the {} was negated."
    if "real" in columns:
        impedance_ohm = columns["real"] + 1j * columns["imaginary"]
        return [(impedance_ohm, ""), (impedance_ohm.conj(), turned.format("imaginary part"))]
    phases = [(columns["phase"], "")]
    if not meanings["phase"].has_unit:
        phases.append((np.degrees(columns["phase"]), "the phase is taken to be in radians."))
    phases += [(-phase, f"{turned.format('phase')} {note.capitalize()}") for phase, note in phases]
    return [(columns["modulus"] * np.exp(1j * phase), note.strip()) for phase, note in phases]


def _likeliest(
    frequency_hz: Floats, readings: list[tuple[Impedances, str]], groups: list[Places]
) -> tuple[Impedances, str]:
    misfits = [
        sum(inconsistency_percent(frequency_hz[rows], ohm[rows]) + 0.1 for rows in groups)
        for ohm, _ in readings
    ]
    return readings[int(np.argmin(misfits)) if CLEARLY * min(misfits) < misfits[0] else 0]


def _groups(columns: dict[str, Floats], rows: Places) -> list[Places]:
    """The rows of each spectrum, in the file's order."""
    groups = [rows] if len(rows) else []
    for label in (columns[role] for role in LABELS if role in columns):
        parted = [
            group[kinds == kinds[first]]
            for group in groups
            for _, firsts, kinds in [np.unique(label[group], True, True)]
            for first in np.sort(firsts)
        ]
        # A counter that creeps during a sweep labels nothing.
        if 2 * sum(len(group) for group in parted if len(group) >= FEWEST_POINTS) > len(rows):
            groups = parted
    return [sweep for group in groups for sweep in _sweeps(columns["frequency"], group)]


def _sweeps(frequency_hz: Floats, rows: Places) -> list[Places]:
    """A sweep ends where the frequency leaps back over half its range."""
    logs = np.log(frequency_hz[rows])
    steps = np.diff(logs)
    back = -np.sign(np.sign(steps).sum()) * steps > np.ptp(logs) / 2
    sweeps = np.split(rows, np.flatnonzero(back) + 1)
    # Rows in another order are still one spectrum: then no frequency comes again.
    repeats = len(np.unique(logs.round(2))) < len(logs) - FEWEST_POINTS // 2
    return sweeps if repeats and max(map(len, sweeps)) >= FEWEST_POINTS else [rows]
