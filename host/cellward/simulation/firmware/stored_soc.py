"""What a scenario's `stored_soc` leaves in the board's flash."""

from cellward.model.tables import compile_tables
from cellward.pack.pack_file import Pack
from cellward.simulation.controller.flash import Flash
from cellward_core.configure import configure
from cellward_core.ranges import FULL_PPM
from cellward_core.status import SAVE_SOC
from cellward_device.storage.store import Store


def stored_pieces(pack: Pack, soc: float | None) -> dict[str, bytes]:
    flash = Flash(cut_power=lambda: None)
    if soc is not None:
        bms, store = configure(pack.settings, compile_tables(pack.model).words), Store(flash)
        store.load(bms)
        bms.cells[bms.filter.pilot].soc_ppm, bms.status.soc_valid = round(soc * FULL_PPM), 1
        store.save(bms, SAVE_SOC)
    return flash.pieces
