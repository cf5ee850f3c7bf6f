"""The public way to talk to a board."""

import pytest

import cellward as api


def test_a_program_reads_and_sets_a_board(start):
    virtual = start()
    with api.connect(virtual.port) as board:
        assert board.get("cell1_v")["cell1_v"] == pytest.approx(virtual.truth().cell_v[0], abs=0.01)
        assert "soc" in board.get()
        board.set(cell_overvoltage_v=3.61)
        with pytest.raises(api.InputError):
            board.set(cell_overvoltage_v=4.2, maintenance=True)
        assert board.get("cell_overvoltage_v") == {"cell_overvoltage_v": 3.61}
        assert virtual.truth().switches == 3
        board.set(maintenance=True)
        assert virtual.truth().switches == 0


def test_a_program_sees_a_fault_and_clears_it_once_its_cause_is_gone(start):
    virtual = start()
    virtual.inject("sensor_reads", sensor="cell", number=2, voltage_v=1.2)
    virtual.wait(6)
    board = api.connect(virtual.port)
    assert "deep_discharge" in board.faults()
    (event,) = [one for one in board.events() if one.name == "deep_discharge"]
    assert (event.kind, event.time_is_exact, event.time.tzinfo is None) == ("began", True, False)
    assert "cell 2" in event.text
    assert "deep_discharge" in board.clear_faults()
    virtual.mend()
    virtual.wait(2)
    assert "deep_discharge" not in board.clear_faults()
    board.close()
