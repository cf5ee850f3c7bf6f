"""Spectra are calculated here from the published formula, or measured."""

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.lab.eis.analysis import analyse
from cellward.lab.eis.circuit import Arc, Circuit
from cellward.lab.eis.spectra import Spectrum, read_spectra

HZ = np.geomspace(1e4, 1e-2, 49)
JW = 2j * np.pi * HZ
ARCS = [(0.010, 0.02, 0.85), (0.006, 4e-4, 0.9), (0.012, 0.8, 0.9)]


def cell(arcs=1, noise=0.0, leads=2e-7 * JW):
    ohms = 0.02 + leads + 0.002 / JW**0.5
    ohms = ohms + sum(ohm / (1 + (JW * tau) ** power) for ohm, tau, power in ARCS[:arcs])
    scatter = np.random.default_rng(arcs).normal(0, noise, (2, len(HZ)))
    return ohms * (1 + scatter[0] + 1j * scatter[1])


def fitted(ohms, rows=slice(None)):
    return analyse(Spectrum("cell", "cell.csv", HZ[rows], ohms[rows]))


def write(folder, titles, *columns, separator=","):
    rows = [separator.join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True)]
    path = folder / "cell.csv"
    path.write_text("\n".join([titles, *rows]).lstrip() + "\n", encoding="utf-8")
    return path


def test_xus_circuit_has_the_published_impedance():
    arc = Arc(3e-3, (3e-3 * 5) ** (1 / 0.8), 0.8)
    circuit = Circuit(2e-3, 0, None, 1, (arc,), 1 / 500, 0.5)
    (ohms,) = circuit.impedance_ohm(np.array([1 / (2 * np.pi)]))
    assert 1000 * ohms == pytest.approx(6.400 - 1.457j, abs=1e-3)


def test_an_arc_has_the_published_radius():
    ohms = Arc(1, 1, 0.8).impedance_ohm(HZ)
    centre = 0.5 + 1j * np.sqrt(0.52573**2 - 0.25)
    assert np.abs(ohms - centre) == pytest.approx(0.52573, abs=1e-5)


@pytest.mark.parametrize(("arcs", "size"), [(1, 1e-4), (2, 1), (3, 300)])
def test_the_circuit_is_found_from_micro_ohms_to_ohms(arcs, size):
    fit = fitted(size * cell(arcs, noise=0.001))
    circuit = fit.circuit
    assert (fit.arc_count, fit.flagged) == (arcs, False)
    ends = [circuit.series_ohm, circuit.inductance_h, circuit.warburg_ohm]
    assert np.array(ends) / size == pytest.approx([0.02, 2e-7, 0.002], rel=0.12)
    for arc, wanted in zip(circuit.arcs, sorted(ARCS[:arcs], key=lambda a: a[1]), strict=True):
        found = (arc.resistance_ohm / size, arc.time_constant_s, arc.exponent)
        assert found == pytest.approx(wanted, rel=0.08)
    missed = np.abs(circuit.impedance_ohm(HZ) / fit.spectrum.impedance_ohm - 1)
    assert fit.residual_percent == pytest.approx(100 * np.sqrt(np.mean(missed**2)), rel=1e-2)


@pytest.mark.parametrize(
    ("leads", "shunt_ohm", "exponent"),
    [(1 / (1 / (1e-6 * JW) + 1 / 0.1), 0.1, 1), (2e-5 * JW**0.85, 0, 0.85)],
)
def test_lossy_leads_are_not_taken_for_the_cell(leads, shunt_ohm, exponent):
    circuit = fitted(cell(leads=leads)).circuit
    found = (circuit.series_ohm, circuit.inductance_shunt_ohm or 0, circuit.inductance_exponent)
    assert found == pytest.approx((0.02, shunt_ohm, exponent), rel=1e-3)
    assert circuit.inductive_ohm(HZ) == pytest.approx(leads, rel=1e-3)


def test_diffusion_is_poorly_determined_by_a_sweep_that_stops_early():
    ohms = cell(noise=0.003)
    assert set(fitted(ohms).poorly_determined) <= {"inductance_shunt_ohm"}
    assert "warburg_ohm" in fitted(ohms, HZ > 8).poorly_determined


@pytest.mark.long
def test_standard_errors_match_the_scatter_of_repeated_measurements():
    scatter = np.random.default_rng(5).normal(0, 0.004, (20, 2, len(HZ)))
    fits = [fitted(cell() * (1 + real + 1j * imaginary)) for real, imaginary in scatter]
    for name in ("series_ohm", "warburg_ohm", "warburg_exponent"):
        spread = 100 * np.std(np.log([getattr(fit.circuit, name) for fit in fits]))
        assert 0.6 < np.median([fit.error_percent[name] for fit in fits]) / spread < 1.7


def test_a_cell_that_drifts_is_flagged(tmp_path, lab):
    ohms = cell() - 0.015 * np.linspace(0, 1, len(HZ)) ** 8
    path = write(tmp_path, "frequency_hz,z_real_ohm,z_imag_ohm", HZ, ohms.real, ohms.imag)
    result = lab("eis", path, "--json", "--out", tmp_path / "out").json
    assert (result["good_count"], result["flagged_count"]) == (0, 1)
    assert "drifted" in result["spectra"][0]["reason"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(word in page for word in ("Flagged", "Nyquist", "Bode: phase"))


Z = cell(2)


@pytest.mark.parametrize(
    ("titles", "columns", "noted"),
    [
        ("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm", (HZ, Z.real, -Z.imag), ""),
        ("Z'' (\u03a9),Z' (\u03a9),Frequency (Hz)", (Z.imag, Z.real, HZ), ""),
        ("Freq/Hz\tZ'/ohm\tZ\"/ohm\tZ/ohm", (HZ, Z.real, Z.imag, abs(Z)), ""),
        ("f (kHz),Z\u2032 [m\u2126],\u2212Z\u2033", (HZ / 1e3, 1e3 * Z.real, -1e3 * Z.imag), ""),
        ("Freq,Zreal,Zimag\nHz,\xb5Ohm,\xb5Ohm", (HZ, 1e6 * Z.real, 1e6 * Z.imag), ""),
        ("frequency_hz,z_real_mohm,neg_z_imag_mohm", (HZ, 1e3 * Z.real, -1e3 * Z.imag), ""),
        ("freq/Hz,|Z|/mOhm,Phase(Z)/deg", (HZ, 1e3 * abs(Z), np.angle(Z, deg=True)), ""),
        ("omega (rad/s),Zmod (ohm),-Phase (rad)", (JW.imag, abs(Z), -np.angle(Z)), ""),
        ("Hz,R (ohm),X (ohm)", (HZ[::-1], Z.real[::-1], Z.imag[::-1]), ""),
        ("\"  Freq (Hz)  Z'(a)  Z''(b)  GD\"", (HZ, Z.real, Z.imag, HZ), "in ohms"),
        ("f,Modulus (ohm),Phase", (HZ, abs(Z), np.angle(Z)), "radians"),
        ("f,Zre (ohm),Zim (ohm)", (HZ, Z.real, -Z.imag), "negated"),
        ("f,Zi (m ohm),Zr (m ohm)", (HZ, 1e3 * Z.imag, 1e3 * Z.real), ""),
        ("", (HZ, Z.real, Z.imag), "no titles"),
    ],
)
def test_the_usual_titles_give_the_same_spectrum(tmp_path, titles, columns, noted):
    path = write(tmp_path, titles, *columns, separator="\t" if "\t" in titles else ",")
    (spectrum,), notes = read_spectra(path)
    assert spectrum.frequency_hz == pytest.approx(HZ)
    assert spectrum.impedance_ohm == pytest.approx(Z)
    assert [noted in note for note in notes] == [True] * bool(noted)


@pytest.mark.parametrize(
    ("title", "label", "shuffled"),
    [
        ("ah", np.repeat([0, -0.5], len(HZ)), True),
        ("ah", np.linspace(0, 1e-3, 2 * len(HZ)), False),
        ("time_s", np.arange(2 * len(HZ)), False),
    ],
)
def test_the_spectra_of_one_file_are_told_apart(tmp_path, title, label, shuffled):
    ohms, rows = np.r_[Z, 2 * Z], np.arange(2 * len(HZ))
    if shuffled:
        np.random.default_rng(0).shuffle(rows[1:])
    columns = (column[rows] for column in (label, np.r_[HZ, HZ], ohms.real, ohms.imag))
    spectra, _ = read_spectra(write(tmp_path, f"{title},f,Zre,Zim", *columns))
    assert np.concatenate([one.impedance_ohm for one in spectra]) == pytest.approx(ohms)


@pytest.mark.parametrize(
    ("titles", "columns", "problem"),
    [
        ("time_s,current_a,voltage_v", (HZ, HZ, HZ), "lacks a frequency"),
        ("f,Zre,Zim", (HZ[:4], Z.real[:4], Z.imag[:4]), "no spectrum"),
        ("f,Zre,Zim", (HZ, 0 * HZ, 0 * HZ), "no spectrum"),
        ("f,Zre,Zim,Zre,Zim", (HZ, Z.real, Z.imag, Z.real, Z.imag), "Several columns"),
    ],
)
def test_a_file_without_a_clear_spectrum_is_refused(tmp_path, titles, columns, problem):
    with pytest.raises(InputError, match=problem):
        read_spectra(write(tmp_path, titles, *columns))


@pytest.mark.long
def test_most_measured_spectra_are_fitted_and_the_rest_flagged(reference, lab):
    data = reference / "data"
    files = [*data.glob("eis/*.csv"), *data.glob("cells/*/eis_*")]
    spectra = lab("eis", *files, "--json").json["spectra"]
    assert len(spectra) >= 64
    assert np.mean([one["residual_percent"] < 2 for one in spectra]) >= 0.85
    assert all(one["flagged"] == (one["residual_percent"] >= 2) for one in spectra)
