from importlib.util import find_spec

import pytest
from pybamm_pack import figures


@pytest.mark.long
def test_a_pack_simulated_by_pybamm_is_followed(missing_tool, tmp_path):
    if find_spec("pybamm") is None:
        missing_tool("PyBaMM is not installed; `make test-long` installs it")
    found = figures(tmp_path, tmp_path)
    print(*found, sep="\n")
    assert [figure for figure in found if not figure.met] == []
