"""What the chip's data memory is programmed with. Nothing relied on is left at its default."""

import struct

from cellward_device.bq769x2 import registers as reg
from cellward_device.bq769x2.levels import Levels, divide_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.settings import Settings
    from cellward_device.wiring import Wiring

INPUTS = {"bq76952": 16, "bq76942": 10}
MIN_CELLS = 3

# TI's later manuals give this; the datasheet's 7.4768 is 1.2 % lower.
CC_GAIN_UOHM = 7568.4
CAPACITY_GAIN_PER_CC_GAIN = 298261.6178
# Well above the current reading's noise and offset.
IDLE_MA = 500
TEMPERATURE_MARGIN_C = 2
CELL_THERMISTOR = 0x07
FET_THERMISTOR = 0x0F
SLEEP_FORBIDDEN = 0x2882
USER_VOLTS_10_MV = 0x04
# SFET, HOST_FET_EN, FET_CTRL_EN and FET_INIT_OFF.
SERIES_FETS_UNDER_HOST = 0x2D
PDSG_EN = 0x10
# In 10 ms and 10 mV: the discharge FET follows within 0.5 V of the stack, or after 2 s.
PREDISCHARGE_END = (200, 50)
FET_EN_AND_PF_EN = 0x0050
# In steps of 3.3 ms, less two: 426 ms and 10 ms.
LONGEST_OVERCURRENT_DELAY = 127
SHORTEST_OVERCURRENT_DELAY = 1
LONGEST_VOLTAGE_DELAY = 2047
SCD_DELAY_60_US = 5


def cell_inputs(cell_count: int, chip: str) -> "list[int]":
    """Each cell's input, from 0. The top cell is on the top input; those under it are shorted."""
    inputs = list(range(cell_count))
    inputs[-1] = INPUTS[chip] - 1
    return inputs


def plan(settings: "Settings", wiring: "Wiring") -> "tuple[bytes, Levels, list[int]]":
    """The data memory as address, length and bytes in a row; the levels; the cells' inputs."""
    chip = wiring["chip"]
    if not MIN_CELLS <= settings.cell_count <= INPUTS[chip]:
        raise ValueError("the image's cell count does not fit this board")
    if len(wiring["thermistor_pins"]) < settings.temperature_count:
        raise ValueError("the image has more thermistors than this board")
    levels = Levels(settings, wiring["shunt_uohm"])
    if not levels.in_range:
        raise ValueError("the image's current limits are beyond this shunt")
    rows = data_memory(settings, wiring, levels)
    packed = b"".join(struct.pack("<HB", address, len(value)) + value for address, value in rows)
    return packed, levels, cell_inputs(settings.cell_count, chip)


def data_memory(
    settings: "Settings", wiring: "Wiring", levels: Levels
) -> "list[tuple[int, bytes]]":
    """Addresses, and the bytes from each on."""
    return (
        _measurement(settings, wiring, levels)
        + _switching(wiring)
        + _voltage_and_current(settings, levels)
        + _temperature(settings)
        + _bus(wiring)
    )


def _bus(wiring: "Wiring") -> "list[tuple[int, bytes]]":
    """On I2C the regulators stay as they are, since REG1 may be feeding the microcontroller."""
    if wiring.get("bus") != "spi":
        return []
    return [
        (reg.REG12_CONFIG, struct.pack("<H", reg.REG1_AT_3V3)),
        (reg.SPI_CONFIGURATION, struct.pack("<H", reg.MISO_ON_REG1_AWAKE_1_S)),
    ]


def _measurement(
    settings: "Settings", wiring: "Wiring", levels: Levels
) -> "list[tuple[int, bytes]]":
    cc_gain = CC_GAIN_UOHM / wiring["shunt_uohm"]
    uses = dict.fromkeys(wiring["thermistor_pins"][: settings.temperature_count], CELL_THERMISTOR)
    uses[wiring.get("fet_thermistor_pin", "")] = FET_THERMISTOR
    inputs = cell_inputs(settings.cell_count, wiring["chip"])
    return [
        (reg.CC_GAIN, struct.pack("<f", cc_gain)),
        (reg.CAPACITY_GAIN, struct.pack("<f", cc_gain * CAPACITY_GAIN_PER_CC_GAIN)),
        (reg.POWER_CONFIG, struct.pack("<H", SLEEP_FORBIDDEN)),
        (reg.DEFAULT_ALARM_MASK, struct.pack("<H", reg.ADSCAN | reg.FULLSCAN)),
        (reg.CFETOFF_PIN_CONFIG, bytes(uses.get(pin, 0) for pin in reg.PINS)),
        (reg.DA_CONFIGURATION, bytes((USER_VOLTS_10_MV | levels.user_amps,))),
        (reg.VCELL_MODE, struct.pack("<H", sum(1 << number for number in inputs))),
        (reg.CELL_OPEN_WIRE_CHECK_TIME, bytes((5,))),
        (reg.BALANCING_CONFIGURATION, bytes((0,))),
    ]


def _switching(wiring: "Wiring") -> "list[tuple[int, bytes]]":
    hot_fets = reg.OTF if "fet_thermistor_pin" in wiring else 0
    predischarge = PDSG_EN if wiring.get("predischarge") else 0
    enabled = (
        reg.SCD | reg.OCD2 | reg.OCD1 | reg.OCC | reg.COV | reg.CUV,
        hot_fets | reg.OTINT | reg.OTD | reg.OTC | reg.UTD | reg.UTC,
        reg.SCDL | reg.HWDF,
    )
    return [
        (reg.ENABLED_PROTECTIONS_A, bytes(enabled)),
        # TI's own masks: any other first byte slows the FETs' turn-off to 250 ms.
        (reg.CHG_FET_PROTECTIONS_A, bytes((0x98, 0xD5, 0x56))),
        (reg.DSG_FET_PROTECTIONS_A, bytes((0xE4, 0xE6, 0xE2))),
        (reg.BODY_DIODE_THRESHOLD, struct.pack("<h", IDLE_MA)),
        (reg.RECOVERY_TIME, bytes((3,))),
        (reg.HWD_DELAY, struct.pack("<H", wiring["fail_safe_s"])),
        (reg.FET_OPTIONS, bytes((SERIES_FETS_UNDER_HOST | predischarge,))),
        (reg.PREDISCHARGE_TIMEOUT, bytes(PREDISCHARGE_END)),
        (reg.CHG_PUMP_CONTROL, bytes((1,))),
        (reg.MFG_STATUS_INIT, struct.pack("<H", FET_EN_AND_PF_EN)),
    ]


def _voltage_and_current(settings: "Settings", levels: Levels) -> "list[tuple[int, bytes]]":
    delay_ms = settings.voltage_delay_ms + 2 * settings.step_ms
    delay = min(divide_up(10 * delay_ms, 33), LONGEST_VOLTAGE_DELAY)
    return [
        (reg.CUV_THRESHOLD, struct.pack("<BH", levels.cuv, delay)),
        (reg.COV_THRESHOLD, struct.pack("<BH", levels.cov, delay)),
        # The least hysteresis, so that the core's release levels decide.
        (reg.CUV_RECOVERY_HYSTERESIS, bytes((2,))),
        (reg.COV_RECOVERY_HYSTERESIS, bytes((2,))),
        (reg.OCC_THRESHOLD, bytes((levels.occ, LONGEST_OVERCURRENT_DELAY))),
        (reg.OCD1_THRESHOLD, bytes((levels.ocd1, LONGEST_OVERCURRENT_DELAY))),
        (reg.OCD2_THRESHOLD, bytes((levels.ocd2, SHORTEST_OVERCURRENT_DELAY))),
        (reg.SCD_THRESHOLD, bytes((levels.scd, SCD_DELAY_60_US))),
        # By default an overcurrent ends only on current the other way, which may never come.
        (reg.OCC_RECOVERY_THRESHOLD, struct.pack("<h", IDLE_MA)),
        (reg.OCD_RECOVERY_THRESHOLD, struct.pack("<h", -IDLE_MA)),
        (reg.SCD_RECOVERY_TIME, bytes((5,))),
        (reg.SCDL_LATCH_LIMIT, bytes((1,))),
    ]


def _temperature(settings: "Settings") -> "list[tuple[int, bytes]]":
    delay_s = divide_up(settings.temperature_delay_ms + 2 * settings.step_ms, 1000)

    def hot(trip_mc: int, release_mc: int) -> bytes:
        trip_c = divide_up(trip_mc, 1000) + TEMPERATURE_MARGIN_C
        return struct.pack("<bBb", trip_c, delay_s, divide_up(release_mc, 1000))

    def cold(trip_mc: int, release_mc: int) -> bytes:
        trip_c = max(trip_mc // 1000 - TEMPERATURE_MARGIN_C, -40)
        return struct.pack("<bBb", trip_c, delay_s, release_mc // 1000)

    return [
        (reg.OTC_THRESHOLD, hot(settings.charge_hot_mc, settings.charge_hot_release_mc)),
        (reg.OTD_THRESHOLD, hot(settings.discharge_hot_mc, settings.discharge_hot_release_mc)),
        (reg.UTC_THRESHOLD, cold(settings.charge_cold_mc, settings.charge_cold_release_mc)),
        (reg.UTD_THRESHOLD, cold(settings.discharge_cold_mc, settings.discharge_cold_release_mc)),
        (reg.OTF_THRESHOLD, bytes((80, 2, 65))),
        (reg.OTINT_THRESHOLD, bytes((85, 2, 80))),
    ]
