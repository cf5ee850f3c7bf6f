"""What the firmware is told of its board: only what this pack uses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

from cellward.boards import Board
from cellward.boards.needs import gpio_needs, used_pins

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring

WIRING_FILE = "cellward_board.json"
WIRING_VERSION = 1


def device_wiring(board: Board, settings: Mapping[str, int]) -> "Wiring":
    wiring = board.wiring
    chip = wiring.monitor
    pins = used_pins(wiring, settings)
    parts = [f"cellward_device.{chip.family}.driver"]
    names = ["chip", "bus", "crc", "thermistor_pins"]
    entries: dict[str, object] = {
        "version": WIRING_VERSION,
        "board": board.name,
        "parts": parts,
        "fail_safe_s": board.fail_safe.delay_s,
        "shunt_uohm": round(1000 * wiring.shunt_mohm),
    }
    if wiring.has_i2c:
        names += ["i2c_bus", "i2c_hz", "i2c_address" if chip.has_shunt else "ina228_address"]
    if wiring.bus == "spi":
        names += ["spi_bus", "spi_hz"]
    if chip.chains:
        entries["module_cells"] = board.module_cells(settings["cell_count"])
    if not chip.has_shunt:
        parts.append("cellward_device.ina228")
    if gpio_needs(wiring, settings):
        parts.append("cellward_device.pins")
    if chip.takes_any_thermistor or "ambient_pin" in pins:
        entries["thermistor_ohm"] = wiring.curve_ohm()
        names.append("thermistor_pullup_ohm")
    if "bus_voltage_pin" in pins and wiring.bus_voltage_full_v:
        entries["bus_voltage_full_mv"] = round(1000 * wiring.bus_voltage_full_v)
    if settings["can_protocol"] and wiring.can != "none":
        names.append("can")
        names += ["can_spi_bus", "can_spi_hz", "can_clock_hz"] if wiring.can == "mcp2515" else []
    extras = ("low_pins", "high_pins", "fet_thermistor_pin", "predischarge")
    names += [name for name in extras if getattr(wiring, name)]
    return cast("Wiring", entries | {name: getattr(wiring, name) for name in names} | pins)
