"""A table of impedance by temperature, from measured spectra, for AC heating."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.lab.charge.ac_heating import FREQUENCY_HZ, Impedance
from cellward.lab.charge.conditions import AMBIENT_RANGE_C
from cellward.lab.eis.spectra import read_spectra
from cellward.pack.pack_file import Pack

MOST_UNMEASURED_K = 3
# Of the model's 10 s resistance, at any temperature.
CREDIBLE_RATIOS = (0.1, 20)


def at_heating_frequency(path: Path, notes: list[str]) -> Impedance:
    """The median of the file's spectra. The ohmic part is a spectrum's least real one."""
    spectra, assumed = read_spectra(path)
    notes += assumed
    rows = []
    for one in spectra:
        if one.frequency_hz[-1] <= FREQUENCY_HZ <= one.frequency_hz[0]:
            ohm = np.interp(-np.log(FREQUENCY_HZ), -np.log(one.frequency_hz), one.impedance_ohm)
            rows.append((one.impedance_ohm.real.min(), np.real(ohm), np.imag(ohm)))
    if not rows:
        problem = f"No spectrum in it includes {FREQUENCY_HZ:g} Hz."
        raise InputError(path, problem, "Sweep from about 1 kHz to 1 Hz.")
    ohmic_ohm, real_ohm, imaginary_ohm = np.median(rows, axis=0).tolist()
    return Impedance(ohmic_ohm, complex(real_ohm, imaginary_ohm))


def measured_impedance(
    entries: Sequence[str], pack: Pack, ambient_c: float, notes: list[str]
) -> Callable[[float], Impedance]:
    """For a parallel group, from one cell's files, each given as `-20=cold.csv`."""
    table = {}
    for entry in entries:
        celsius, _, name = entry.partition("=")
        try:
            temperature_c = float(celsius)
        except ValueError:
            temperature_c = np.nan
        if not name or not AMBIENT_RANGE_C[0] <= temperature_c <= AMBIENT_RANGE_C[1]:
            remedy = "Give its temperature in C and its file, as in --spectrum=-20=cold.csv."
            raise InputError("--spectrum", f"{entry} cannot be used.", remedy)
        if temperature_c in table:
            raise InputError("--spectrum", f"{temperature_c:g} C is given twice.", "Keep one.")
        cell = at_heating_frequency(Path(name), notes)
        parts = np.array([cell.ohmic_ohm, cell.total_ohm]) / pack.parallel_count
        ratio = abs(parts[1]) / pack.model.resistance_ohm
        if cell.ohmic_ohm <= 0 or not CREDIBLE_RATIOS[0] < ratio < CREDIBLE_RATIOS[1]:
            problem = f"Its impedance is {ratio:.3g} times the resistance of this pack's cells."
            raise InputError(name, problem, "Give a spectrum of one such cell, with its unit.")
        table[temperature_c] = np.log(parts)
    measured_c = sorted(table)
    # A warmer cell's impedance is smaller, and would allow too much current.
    if measured_c[0] > ambient_c + MOST_UNMEASURED_K:
        problem = f"The coldest is at {measured_c[0]:g} C, and the air at {ambient_c:g} C."
        raise InputError("--spectrum", problem, "Add one that is as cold as the air.")
    logs = np.array([table[celsius] for celsius in measured_c])

    def impedance(temperature_c: float) -> Impedance:
        ohmic, total = (np.exp(np.interp(temperature_c, measured_c, part)) for part in logs.T)
        return Impedance(float(ohmic.real), complex(total))

    return impedance
