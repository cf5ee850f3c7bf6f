import numpy as np
import pytest

from cellward.logs.mapping import options_from_flags
from cellward.logs.read import read_log


class Cell:
    """A 30 milliohm cell: rest, discharge, rest and charge, each for 20 rows 10 s apart."""

    step = np.arange(80) // 20
    time_s = 10.0 * np.arange(1, 81)
    step_s = time_s - 200 * step
    current_a = np.array([0, -2.0, 0, 1.5])[step]
    ah = np.cumsum(current_a) / 360
    voltage_v = (3.7 + 0.03 * current_a + 2 * ah).round(4)

    def table(self, header, *columns, separator=","):
        rows = zip(*(np.broadcast_to(column, 80).tolist() for column in columns), strict=True)
        return "\n".join([header, *(separator.join(map(str, row)) for row in rows), ""])

    def check(self, log):
        np.testing.assert_allclose(log.time_s - log.time_s[0], self.time_s - 10, atol=1e-3)
        np.testing.assert_allclose(log.current_a, self.current_a, atol=1e-6)
        np.testing.assert_allclose(log.cell_v[:, 0], self.voltage_v, atol=1e-6)


@pytest.fixture
def cell():
    return Cell()


@pytest.fixture
def read(tmp_path):
    def read(content, column=(), unit=(), **choices):
        path = tmp_path / "export"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, options=options_from_flags(column, unit, choices))

    return read
