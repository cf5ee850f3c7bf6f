"""What a restart may do to the SOC's bound."""

import numpy as np
import pytest

from cellward import simulate_pack
from cellward.simulation.scenario import suite

ON_THE_PLATEAU = """version = 1
{stored}
[cells]
soc = 0.3
[[phase]]
duration_s = 120
load = {{ current_a = 50 }}
[[inject]]
kind = "restart"
at_s = 30
every_s = 30
count = 2
duration_s = 2
"""


@pytest.mark.parametrize(("stored", "widest"), [("", 1), ("stored_soc = 0.3", 0.2)])
def test_the_bound_holds_through_restarts_of_a_guess_and_of_a_known_soc(tmp_path, stored, widest):
    (tmp_path / "restarts.toml").write_text(ON_THE_PLATEAU.format(stored=stored))
    run = simulate_pack(suite.shipped_folder() / "packs" / "l.toml", tmp_path / "restarts.toml")
    late = run.time_s > 70
    error, bound = (run.series(name)[late] for name in ("soc_error", "soc_bound"))
    assert (np.abs(error) <= bound).all()
    assert bound.max() <= widest
