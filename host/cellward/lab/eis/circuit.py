"""The impedance model of Xu and Cao 2015, with an inductance and up to three arcs.

Z = R0 + jw L + sum of R / (1 + (jw tau)^a) + A / (jw)^b

Real leads are lossy: the inductance has either a resistor across it, or an exponent under 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.logs.log import Floats

Impedances = NDArray[np.complex128]
INDUCTANCE_AT_HZ = 1000.0


@dataclass(frozen=True)
class Arc:
    """A ZARC: a resistor across a constant-phase element (Xiong 2020, 3.3)."""

    resistance_ohm: float
    time_constant_s: float
    exponent: float  # 1 for a capacitor

    def impedance_ohm(self, frequency_hz: Floats) -> Impedances:
        turned = (2j * np.pi * frequency_hz * self.time_constant_s) ** self.exponent
        return np.asarray(self.resistance_ohm / (1 + turned))


@dataclass(frozen=True)
class Circuit:
    series_ohm: float
    inductance_h: float  # where the exponent is under 1: the reactance over w, at 1 kHz
    inductance_shunt_ohm: float | None
    inductance_exponent: float
    arcs: tuple[Arc, ...]  # the fastest first
    warburg_ohm: float  # its modulus at 1 rad/s, which is 1/W of the publication
    warburg_exponent: float

    def inductive_ohm(self, frequency_hz: Floats) -> Impedances:
        exponent = self.inductance_exponent
        reactance_ohm = 2 * np.pi * INDUCTANCE_AT_HZ * self.inductance_h
        turned = (1j * frequency_hz / INDUCTANCE_AT_HZ) ** exponent
        alone_ohm = reactance_ohm * turned / np.sin(exponent * np.pi / 2)
        return np.asarray(alone_ohm / (1 + alone_ohm / (self.inductance_shunt_ohm or np.inf)))

    def diffusion_ohm(self, frequency_hz: Floats) -> Impedances:
        return np.asarray(self.warburg_ohm * (2j * np.pi * frequency_hz) ** -self.warburg_exponent)

    def impedance_ohm(self, frequency_hz: Floats) -> Impedances:
        ends_ohm = self.inductive_ohm(frequency_hz) + self.diffusion_ohm(frequency_hz)
        arcs_ohm = sum(arc.impedance_ohm(frequency_hz) for arc in self.arcs)
        return np.asarray(self.series_ohm + ends_ohm + arcs_ohm)


def as_reals(values: Impedances | Floats) -> Floats:
    """Real parts above imaginary parts, for solvers."""
    return np.concatenate([values.real, values.imag])
