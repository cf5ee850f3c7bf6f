"""With the microcontroller halted, every board's declared route opens the switches in time."""

import pytest

from cellward.boards import board_names, load_board
from cellward.pack.pack_file import load_pack
from cellward.simulation.run import run_scenario
from cellward.simulation.scenario.schema import Scenario

PACK = """version = 1
[pack]
cell_count = {cells}
[cell]
chemistry = "lfp"
capacity_ah = 20
[settings]
{settings}
[hardware]
board = "{board}"
{hardware}
"""
HALTS_S = 5


def halt(folder, name, runtime, settings="", hardware=""):
    board = load_board(name)
    text = PACK.format(
        cells=min(board.max_cells, 12), board=name, settings=settings, hardware=hardware
    )
    (folder / "pack.toml").write_text(text)
    delay_s = board.fail_safe.delay_s
    scenario = Scenario.model_validate(
        {
            "version": 1,
            "tier": "short",
            "phase": [{"duration_s": HALTS_S + delay_s + 2, "load": {"current_a": 5}}],
            "inject": [{"kind": "halt", "at_s": HALTS_S}],
        }
    )
    run = run_scenario(load_pack(folder / "pack.toml"), scenario, runtime=runtime)
    closed, current_a = (run.columns[f"true.{name}"].last for name in ("switches", "current_a"))
    # Nothing but the route opens them: they outlast the halt by a second, and never close again.
    just_after = (run.time_s > HALTS_S) & (run.time_s < HALTS_S + 1)
    assert current_a[just_after] == pytest.approx([-5] * max(just_after.sum(), 1), rel=0.01)
    opened_s = run.time_s[closed.nonzero()[0][-1] + 1]
    assert opened_s - HALTS_S <= delay_s + 1e-9
    assert current_a[-1] == 0


@pytest.mark.parametrize("name", board_names())
def test_the_route_opens_the_switches_within_its_delay(tmp_path, name):
    halt(tmp_path, name, "fast")


def test_it_opens_contactors_too(tmp_path):
    halt(
        tmp_path,
        "pico-ltc6813",
        "fast",
        'switch_kind = "contactor_pair"',
        "bus_voltage_full_v = 100",
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [name for name in board_names() if load_board(name).platform == "micropython"]
)
def test_so_it_does_with_the_built_firmware(micropython, tmp_path, name):
    halt(tmp_path, name, "micropython")
