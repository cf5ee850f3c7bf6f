import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellward_core import image

SETTINGS = {"b_mv": -5, "a": 7}
TABLES = {"t": [1, -(1 << 30), (1 << 30) - 1]}


def sealed(entries, version=1):
    body = b"CWIM" + struct.pack("<HI", version, len(entries) + 14) + entries
    return body + struct.pack("<I", zlib.crc32(body))


VERSION_1 = sealed(
    bytes.fromhex("01010100 61 07000000  01040100 625f6d76 fbffffff")
    + bytes.fromhex("02010300 74 01000000 000000c0 ffffff3f")
)


def test_version_1_has_the_documented_bytes_in_any_order_of_settings():
    assert image.encode(SETTINGS, TABLES) == VERSION_1
    assert image.encode(dict(reversed(SETTINGS.items())), TABLES) == VERSION_1
    settings, tables = image.decode(VERSION_1)
    assert (settings, list(tables["t"])) == (SETTINGS, TABLES["t"])


@given(st.binary(max_size=100))
def test_the_crc_is_that_of_zlib(data):
    assert image.crc32(data) == struct.pack("<I", zlib.crc32(data))


def test_every_truncation_and_every_flipped_bit_is_refused():
    damaged = [VERSION_1[:length] for length in range(len(VERSION_1))] + [VERSION_1 + b"\0"]
    for bit in range(8 * len(VERSION_1)):
        flipped = bytearray(VERSION_1)
        flipped[bit // 8] ^= 1 << bit % 8
        damaged.append(flipped)
    for data in damaged:
        with pytest.raises(image.ImageError) as caught:
            image.decode(data)
        assert caught.value.reason != image.NEWER


def test_a_newer_version_is_told_from_damage():
    with pytest.raises(image.ImageError, match="newer"):
        image.decode(sealed(b"anything", version=2))


@pytest.mark.parametrize(
    "entries",
    [
        "01",
        "01010200 61 01000000 02000000",
        "0201ffff 61 01000000",
        "03010100 61 01000000",
        "01010100 ff 01000000",
        "01010100 61 01000000 01010100 61 02000000",
    ],
)
def test_malformed_entries_under_a_good_crc_are_refused(entries):
    with pytest.raises(image.ImageError, match="damaged"):
        image.decode(sealed(bytes.fromhex(entries)))


def test_micropython_reads_and_writes_the_same_bytes(missing_tool):
    program = shutil.which("micropython", path=Path(sys.executable).parent)
    program = program or shutil.which("micropython") or missing_tool("no micropython")
    script = (
        "from cellward_core import image\n"
        f"print(image.encode(*image.decode({VERSION_1!r})).hex())\n"
        f"try: image.decode({VERSION_1[:-1]!r})\n"
        "except image.ImageError as error: print(error.reason)"
    )
    folder = Path(image.__file__).parents[1]
    done = subprocess.run([program, "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.stdout.split() == [VERSION_1.hex(), "damaged"], done.stderr
