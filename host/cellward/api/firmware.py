"""Build a pack's firmware."""

from dataclasses import dataclass
from pathlib import Path

from cellward.api import FileName
from cellward.building.build import build
from cellward.pack.pack_file import load_pack


@dataclass(frozen=True, kw_only=True)
class Firmware:
    board: str
    image: Path
    files: tuple[Path, ...]
    fail_safe: str  # what opens the switches if the board dies
    warnings: tuple[str, ...]


def build_firmware(pack: FileName, out: FileName) -> Firmware:
    """Write the image and the firmware for a pack.toml into the folder `out`."""
    built = build(load_pack(Path(pack)), Path(out))
    return Firmware(
        board=built.board,
        image=built.image,
        files=tuple(Path(out, name) for name in built.files),
        fail_safe=built.fail_safe,
        warnings=built.warnings,
    )
