"""`bench` times a step that does all its work."""

import json

import numpy as np
import pytest

from cellward.cli.app import main
from cellward.runtimes import RuntimeUnavailableError, run, unix_port
from cellward.runtimes.words import offsets
from cellward.verification.bench import workload
from cellward_core.layout import Bms


def test_every_cell_is_estimated_in_every_timed_step():
    job = workload(16)
    bms = Bms(job.memory)
    soc_ppm = run("fast", bms, job.input_offsets, job.inputs, offsets(bms, "cells.soc_ppm"))
    assert (bms.status.soc_valid, bms.readings.elapsed_ms) == (1, 1000)
    assert len(set(soc_ppm[-1])) > 8
    # A few steps fall where the load is almost nil.
    assert (np.diff(soc_ppm, axis=0) != 0).mean(axis=0).min() > 0.95


def test_the_default_is_viper_and_allocates_nothing(capsys, missing_tool):
    try:
        unix_port.viper_form()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    with pytest.raises(SystemExit) as stopped:
        main(["bench", "--cells", "4", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert stopped.value.code == 0
    assert (result["runtime"], result["cells"], result["allocated_bytes"]) == ("micropython", 4, 0)
    assert isinstance(result["us_per_step"], float)


@pytest.mark.parametrize("flags", [["--cells", "0"], ["--cells", "193"], ["--runtime", "pypy"]])
def test_bad_flags_exit_2_and_are_named(flags, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["bench", *flags])
    assert stopped.value.code == 2
    assert capsys.readouterr().err.startswith(flags[0])
