"""The link on the real interpreter, from the sources that a board gets."""

import json
import random
import shutil
import subprocess
from pathlib import Path

from cellward.building.firmware import _imported_sources
from cellward.remote.frames import FrameFinder, encode
from cellward.runtimes import RuntimeUnavailableError, unix_port
from cellward.runtimes.interpreters import UNIX_START
from cellward_core.layout import place_of
from cellward_core.link import codes
from cellward_core.settings import schema


def test_reads_allocate_nothing_and_the_rest_is_dropped_after_use(
    make_board, tmp_path, missing_tool
):
    try:
        command = [*unix_port.command(), "-X", "heapsize=8M", "-c", UNIX_START, str(tmp_path)]
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    roots = "import cellward_device.loop, cellward_device.front_end"
    for path, source in _imported_sources(roots).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(source)
    board = make_board(current_gain_ppm=1_100_000, cell_offset_mv=3)
    (tmp_path / "image").write_bytes(board.image)
    current, limit = place_of("readings.current_ma"), place_of("settings.cell_overvoltage_mv")
    number = [name for name, _ in schema()].index("cell_overvoltage_mv")

    def frames(*requests):
        return [list(encode(codes.REQUEST_MARK, [1, 7, *request])) for request in requests]

    locked = [list(random.Random(3).randbytes(40))]
    locked += frames(
        [codes.READ, 0, 200, 1, 1, current, 1, 1, 1], [codes.READ, -1, 1, 1, 1], [codes.IDENTIFY]
    )
    free = frames(
        [codes.SET, number, 3700],
        [codes.SET, number, 3600],
        [codes.READ, limit, 1, 1, 1],
        [codes.IDENTIFY],
    )
    (tmp_path / "job").write_text(json.dumps({"current": current, "locked": locked, "free": free}))
    shutil.copy(Path(__file__).with_name("locked_link.py"), tmp_path / "harness.py")
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    sent, while_asking, afterwards = json.loads(done.stdout)

    read, malformed, no_heap, refused, unsaved, changed, identity = FrameFinder().feed(
        sent.encode()
    )
    assert (read[2], len(read), read[-1]) == (codes.DONE, 206, 5_499_999)
    assert (malformed[2], no_heap[2]) == (codes.MALFORMED, codes.FAILED)
    assert refused[2:6] == [codes.REFUSED, codes.RULES.index("rated most"), number, 3650]
    assert (unsaved[2], changed[-1]) == (codes.NOT_SAVED, 3600)
    assert b"micropython" in bytes(identity[11:])
    rare = {"cellward_device.link.orders", "cellward_device.link.change", "cellward_core.configure"}
    assert set(while_asking) - set(afterwards) == rare
