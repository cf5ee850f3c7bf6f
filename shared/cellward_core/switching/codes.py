"""How to read the switches and the insulation monitor."""

# Bits of `Status.switches` and `Readings.switches_closed`.
CHARGE_FET = 1
DISCHARGE_FET = 2
PRECHARGE = 4
MAIN = 8
NEGATIVE = 16
ALL_SWITCHES = 31

# `Settings.switch_kind`
FETS = 0
CONTACTOR = 1
CONTACTOR_PAIR = 2

# `Status.connection`
OPEN = 0
CHECKING = 1
PRECHARGING = 2
CLOSING = 3
CONNECTED = 4
RAMPING_DOWN = 5
SHUT_DOWN = 6
CONNECTIONS = (
    "open",
    "checking",
    "precharging",
    "closing",
    "connected",
    "ramping down",
    "shut down",
)

# `Settings.insulation_method`
NO_MONITOR = 0
PASSIVE = 1
INJECTION = 2

# `Status.insulation_test`. The passive method switches a test resistor in on that side, beside
# its divider. The injection method drives a current across that side.
NO_TEST = 0
TEST_POSITIVE = 1
TEST_NEGATIVE = 2
