"""Read an image on the host, as the board would."""

from pathlib import Path

from cellward.errors import InputError
from cellward.files import read_bytes
from cellward_core import image
from cellward_core.configure import configure
from cellward_core.layout import Bms

IMAGE_NAME = "cellward.img"
MAX_IMAGE_BYTES = 1 << 20
REBUILD = "Make it again with `cellward build`."
REMEDIES = {
    image.FOREIGN: f"Give the {IMAGE_NAME} that `cellward build` wrote.",
    image.DAMAGED: REBUILD,
    image.NEWER: "Upgrade Cellward, or make it again with this version's `cellward build`.",
}


def load_image(path: Path) -> Bms:
    """A core configured from the image. Raises InputError."""
    try:
        return configure(*image.decode(read_bytes(path, MAX_IMAGE_BYTES)))
    except image.ImageError as error:
        raise InputError(path, f"This file is {error.reason}.", REMEDIES[error.reason]) from error
    except ValueError as error:
        problem = f"This image does not suit this version of Cellward ({error.args[0]})."
        raise InputError(path, problem, REBUILD) from error
