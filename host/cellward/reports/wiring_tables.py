"""The wiring table of each built-in board, for the manual."""

from cellward.boards import Board, board_names, load_board

# By wiring entry: what it joins, and when it is used.
PURPOSES = {
    "sda_pin": ("I2C SDA", "always"),
    "scl_pin": ("I2C SCL", "always"),
    "sck_pin": ("The monitor's SPI clock", "always"),
    "mosi_pin": ("The monitor's data in", "always"),
    "miso_pin": ("The monitor's data out", "always"),
    "cs_pin": ("The monitor's chip select", "always"),
    "boot_pin": ("TS1, through a diode and 1 kΩ", "always"),
    "alive_pin": ("The [gate](chips/bq769x0.md#the-gate) in the FETs' drive", "always"),
    "charge_pin": ("The charge FET's driver", "FETs"),
    "discharge_pin": ("The discharge FET's driver", "FETs"),
    "charge_feedback_pin": ("The charge FET's state", "`fet_feedback`"),
    "discharge_feedback_pin": ("The discharge FET's state", "`fet_feedback`"),
    "main_pin": ("The main contactor's driver", "contactors"),
    "main_feedback_pin": ("Its auxiliary contact", "contactors"),
    "negative_pin": ("The negative contactor's driver", "`contactor_pair`"),
    "negative_feedback_pin": ("Its auxiliary contact", "`contactor_pair`"),
    "precharge_pin": ("The precharge switch's driver", "precharge"),
    "bus_voltage_pin": ("A divider on the loads' side", "precharge"),
    "charger_pin": ("A contact that a charger closes", "always"),
    "fan_pin": ("The fan's driver", "`fan`"),
    "fan_feedback_pin": ("The fan's running signal", "`fan_feedback`"),
    "heater_pin": ("The heater's driver", "`heater`"),
    "ambient_pin": ("A thermistor in the air", "`ambient_sensor`"),
    "smoke_pin": ("The smoke detector", "`smoke_input`"),
    "gas_pin": ("The gas detector", "`gas_input`"),
    "crash_pin": ("The crash switch", "`crash_input`"),
    "interlock_pin": ("The interlock loop", "`interlock_input`"),
    "can_sck_pin": ("MCP2515 SCK", "`can_protocol`"),
    "can_mosi_pin": ("MCP2515 SI", "`can_protocol`"),
    "can_miso_pin": ("MCP2515 SO", "`can_protocol`"),
    "can_cs_pin": ("MCP2515 CS", "`can_protocol`"),
    "can_rx_pin": ("The CAN transceiver's RX", "`can_protocol`"),
    "can_tx_pin": ("The CAN transceiver's TX", "`can_protocol`"),
}


def wiring_sections() -> list[str]:
    """Boards that are wired alike share a section."""
    alike: dict[str, list[Board]] = {}
    for board in map(load_board, board_names()):
        alike.setdefault(_body(board), []).append(board)
    return [
        f"## {', '.join(f'`{board.name}`' for board in boards)}\n\n{boards[0].description}.\n{body}"
        for body, boards in alike.items()
    ]


def _body(board: Board) -> str:
    wiring = board.wiring
    prefix = "GPIO " if board.platform == "micropython" else "board."
    rows = [
        f"| {prefix}{pin} | {joins} | `{entry}` | {when} |"
        for entry, (joins, when) in PURPOSES.items()
        if (pin := getattr(wiring, entry)) is not None
    ]
    for level, pins in (("low", wiring.low_pins), ("high", wiring.high_pins)):
        rows += [f"| {prefix}{pin} | Held {level} | `{level}_pins` | always |" for pin in pins]
    return "\n".join(
        [
            f"Shunt: {wiring.shunt_mohm:g} mΩ. Thermistors, in order: "
            f"{', '.join(wiring.thermistor_pins)}.",
            board.fail_safe.describe(),
            "",
            "| Pin | Goes to | Entry | Used with |",
            "| --- | --- | --- | --- |",
            *rows,
        ]
    )
