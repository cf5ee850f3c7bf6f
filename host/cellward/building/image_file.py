"""Read an image on the host, as the board would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cellward.errors import InputError
from cellward.files import read_bytes
from cellward_core import image
from cellward_core.configure import checked_settings, configure

IMAGE_NAME = "cellward.img"
MAX_IMAGE_BYTES = 1 << 20
REBUILD = "Make it again with `cellward build`."
REMEDIES = {
    image.FOREIGN: f"Give the {IMAGE_NAME} that `cellward build` wrote.",
    image.DAMAGED: REBUILD,
    image.NEWER: "Upgrade Cellward, or make it again with this version's `cellward build`.",
}


@dataclass(frozen=True)
class Image:
    path: Path
    settings: dict[str, int]  # all of them, in the core's units
    tables: Mapping[str, Sequence[int]]


def is_image(path: Path) -> bool:
    """By name too, since damage may have hit the first bytes. A folder is taken for a build."""
    if path.is_dir() or path.suffix.lower() == Path(IMAGE_NAME).suffix:
        return True
    return path.is_file() and read_bytes(path, MAX_IMAGE_BYTES).startswith(image.MAGIC)


def load_image(path: Path) -> Image:
    """From an image that would boot, or the build folder that holds one. Raises InputError."""
    if path.is_dir():
        if not (path / IMAGE_NAME).exists():
            remedy = "Give a pack.toml, or a folder that `cellward build` wrote."
            raise InputError(path, f"This folder holds no {IMAGE_NAME}.", remedy)
        path /= IMAGE_NAME
    try:
        settings, tables = image.decode(read_bytes(path, MAX_IMAGE_BYTES))
        configure(settings, tables)
    except image.ImageError as error:
        raise InputError(path, f"This file is {error.reason}.", REMEDIES[error.reason]) from error
    except ValueError as error:
        problem = f"This image does not suit this version of Cellward ({error.args[0]})."
        raise InputError(path, problem, REBUILD) from error
    return Image(path, checked_settings(settings), tables)
