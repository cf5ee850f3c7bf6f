"""From the image to a core that is ready for its first step. A board drops this once it runs."""

from array import array

from cellward_core import blueprint
from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.link.codes import RATED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cellward_core.layout import Bms
    from cellward_device.storage.store import Store


def load_core(
    image: bytes, store: "Store | None", fixed: "Sequence[int]"
) -> "tuple[Bms, array[int]]":
    """Also gives each rated setting's number, least and most. Raises ValueError."""
    settings, tables = decode(image)
    if store:
        settings = store.load_settings(settings, image)
    bms = configure(settings, tables)
    for first in range(0, len(fixed), 2):
        if bms.memory[fixed[first]] != fixed[first + 1]:
            raise ValueError("the image is for other hardware or methods: copy the whole build")
    ratings = []
    for number, name in enumerate(blueprint.SETTING_NAMES.split()):
        if RATED + name in tables:
            least, most = tables[RATED + name]
            if not least <= bms.memory[blueprint.FIRST_SETTING + number] <= most:
                raise ValueError(name + " is beyond the cells' rating")
            ratings += [number, least, most]
    if store:
        # A large pack's stored state needs their room.
        tables.clear()
        store.load(bms)
    return bms, array("i", ratings)
