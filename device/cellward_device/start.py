"""The start-up of every platform. Nothing keeps this module once the loop runs."""

import gc
import json

from cellward_device.front_end import FrontEnd
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Sequence
    from types import ModuleType

    from cellward_core.layout import Bms
    from cellward_device.can.node import CanNode
    from cellward_device.interfaces import Platform
    from cellward_device.link.standby import Standby
    from cellward_device.loop import Loop
    from cellward_device.wiring import Wiring

IMAGE_FILE = "cellward.img"
WIRING_FILE = "cellward_board.json"
WIRING_VERSION = 1
# While this file exists the firmware stays out of the way of an update.
UPDATE_MARKER = "cellward.update"
# After a crash the start waits this long, so that Ctrl-C can stop a firmware that keeps crashing.
WAY_IN_MS = 3000
SETTINGS_REQUEST = 0x6C0
ONLY_FOR_THE_START = (
    "cellward_device.start",
    "cellward_device.loading",
    "cellward_core.blueprint",
    "cellward_core.configure",
    "cellward_core.image",
)


def read_wiring() -> "Wiring":
    with open(WIRING_FILE) as text:
        wiring: Wiring = json.load(text)
    if wiring["version"] > WIRING_VERSION:
        raise ValueError(WIRING_FILE + " is newer than this firmware: copy the whole build again")
    return wiring


def boot(
    platform: "Platform",
    wiring: "Wiring",
    step_module: "ModuleType | None" = None,
    once_open: "Callable[[], None] | None" = None,
    step_last: bool = False,
) -> "Loop | Standby | None":
    """What to run: the loop, or what tells a computer why it cannot run. None in an update."""
    front_end = None
    try:
        front_end = open_switches(platform, wiring)
        if is_updating(platform):
            return None
        if once_open:
            once_open()
        return start(platform, wiring, step_module, front_end, step_last)
    except Exception as error:
        if is_updating(platform):
            return None
        gc.collect()
        from cellward_device.link.standby import Standby

        return Standby(platform, front_end, error)


def is_updating(platform: "Platform") -> bool:
    try:
        platform.read_file(UPDATE_MARKER)
    except OSError:
        return False
    return True


def open_switches(platform: "Platform", wiring: "Wiring") -> FrontEnd:
    """A monitor chip keeps its FETs on through our reset, so this comes before all else."""
    for pin in wiring.get("low_pins", ()):
        platform.output(pin, 0)
    for pin in wiring.get("high_pins", ()):
        platform.output(pin, 1)
    return FrontEnd(platform, wiring)


def start(
    platform: "Platform",
    wiring: "Wiring",
    step_module: "ModuleType | None" = None,
    front_end: "FrontEnd | None" = None,
    step_last: bool = False,
) -> "Loop":
    """Whatever this raises, the switches are open. `front_end` is from `open_switches`.

    `step_module` has the core's `step` and `FIXED`; by default it is the one that the build wrote.
    """
    front_end = front_end or open_switches(platform, wiring)
    # The heap is never compacted, so what is largest in one piece must come first. Machine code is
    # one piece. Bytecode is many, and on a small heap has room only once the image has gone.
    gc.collect()
    if step_module or not step_last:
        module = step_module or __import__("cellward_step")
        loop = _make_loop(platform, front_end, module.step, module.FIXED)
    else:
        loop = _make_loop_then_load_step(platform, front_end)
    bms = loop.bms
    if bms.settings.can_protocol and "can" in wiring:
        loop.join_can(_join_can(platform, wiring, bms))
    return loop


def _make_loop(
    platform: "Platform",
    front_end: FrontEnd,
    step: "Callable[[array[int]], None]",
    fixed: "Sequence[int]",
) -> "Loop":
    gc.collect()
    from cellward_device.loop import Loop
    from cellward_device.storage.store import Store

    gc.collect()
    store = Store(platform.medium)
    loop = Loop(platform.read_file(IMAGE_FILE), step, front_end, platform, store, fixed)
    unload(ONLY_FOR_THE_START)
    gc.collect()
    return loop


def _make_loop_then_load_step(platform: "Platform", front_end: FrontEnd) -> "Loop":
    loop = _make_loop(platform, front_end, lambda memory: module.step(memory), ())
    gc.collect()
    module: ModuleType = __import__("cellward_step")
    bms = loop.bms
    for first in range(0, len(module.FIXED), 2):
        if bms.memory[module.FIXED[first]] != module.FIXED[first + 1]:
            raise ValueError("the image is for other hardware or methods: copy the whole build")
    return loop


def _join_can(platform: "Platform", wiring: "Wiring", bms: "Bms") -> "CanNode":
    from cellward_device.can.node import CanNode, load_dialect

    dialect = load_dialect(bms)
    bit_rate = 250_000 * bms.settings.can_bit_rate or dialect.bit_rate
    if wiring["can"] == "native":
        return CanNode(platform.can(bit_rate), bms)
    from cellward_device.can.mcp2515 import Mcp2515

    wanted = [(dialect.listens_to, dialect.extended)]
    if bms.settings.can_settings:
        wanted.append((SETTINGS_REQUEST, False))
    return CanNode(Mcp2515(platform.spi("can_", 0), wiring["can_clock_hz"], bit_rate, wanted), bms)
