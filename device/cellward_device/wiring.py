"""A board's wiring, as the build writes it for the firmware. For type checkers."""

from typing import TypedDict

# A GPIO number; on CircuitPython and Blinka, a name in the module `board`.
PinName = int | str


class Wiring(TypedDict, total=False):
    """What a board lacks is absent."""

    version: int
    board: str
    # Eight hex digits of a hash over all the files of the build.
    build: str
    # The modules of the parts, the monitor chip's first. Each has `make(platform, wiring)`.
    parts: list[str]
    fail_safe_s: int

    # The monitor chip: bq76920, bq76930, bq76940, bq76942, bq76952, ltc6811, ltc6812 or ltc6813.
    chip: str
    # "i2c" or "spi".
    bus: str
    i2c_bus: int
    sda_pin: PinName
    scl_pin: PinName
    i2c_hz: int
    i2c_address: int
    crc: bool
    spi_bus: int
    sck_pin: PinName
    mosi_pin: PinName
    miso_pin: PinName
    cs_pin: PinName
    spi_hz: int
    # BQ769x0: high impedance at rest, and pulsed high to boot the chip.
    boot_pin: PinName
    # BQ769x0: high while a path is to be closed. Outside parts cut the FETs' drive without it.
    alive_pin: PinName
    # LTC681x: the cells on each chip of the chain, the nearest first.
    module_cells: list[int]

    shunt_uohm: int
    ina228_address: int
    # The chip's inputs, such as "TS1". For a chain they are "GPIO1" and so on, on every chip.
    thermistor_pins: list[str]
    # The thermistor's resistance at -40 C and every 5 C above, up to 125 C.
    thermistor_ohm: list[int]
    thermistor_pullup_ohm: int
    # BQ769x2: a thermistor on the FETs, and whether a predischarge FET is on PDSG.
    fet_thermistor_pin: str
    predischarge: bool

    # Outputs, active high, with a pull-down outside.
    charge_pin: PinName
    discharge_pin: PinName
    precharge_pin: PinName
    main_pin: PinName
    negative_pin: PinName
    fan_pin: PinName
    heater_pin: PinName
    # Inputs. A contact to ground means closed, turning, present or no alarm.
    charge_feedback_pin: PinName
    discharge_feedback_pin: PinName
    main_feedback_pin: PinName
    negative_feedback_pin: PinName
    fan_feedback_pin: PinName
    charger_pin: PinName
    smoke_pin: PinName
    gas_pin: PinName
    crash_pin: PinName
    interlock_pin: PinName
    # Analog inputs, and the voltage at which each reads its most.
    bus_voltage_pin: PinName
    bus_voltage_full_mv: int
    ambient_pin: PinName

    # "mcp2515" or "native".
    can: str
    can_spi_bus: int
    can_sck_pin: PinName
    can_mosi_pin: PinName
    can_miso_pin: PinName
    can_cs_pin: PinName
    can_spi_hz: int
    can_clock_hz: int
    can_rx_pin: PinName
    can_tx_pin: PinName
    # Levels that a board needs for good, such as a transceiver's standby input.
    low_pins: list[PinName]
    high_pins: list[PinName]
