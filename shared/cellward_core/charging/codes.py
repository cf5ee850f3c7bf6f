"""How to read charging's part of the status, and its choice of method."""

METHODS = ("cc_cv", "multi_stage", "pulse", "constant_polarisation", "constant_heat")
CC_CV = 0
MULTI_STAGE = 1
PULSE = 2
CONSTANT_POLARISATION = 3
CONSTANT_HEAT = 4

# `charge_stage`
STAGES = ("bulk", "pre-charge", "measuring pause", "absorption", "float", "rest")
BULK = 0
TRICKLE = 1
PAUSE = 2
ABSORPTION = 3
FLOAT = 4
REST = 5

# `charge_limit_cause` and `discharge_limit_cause`
CAUSES = (
    "path open",
    "rated current",
    "cold",
    "heat",
    "state of charge",
    "cell voltage",
    "forecast voltage",
    "charge stage",
    "charge method",
    "rising",
    "fault",
    "about to open",
)
PATH_OPEN = 0
RATING = 1
COLD = 2
HOT = 3
SOC = 4
CELL_VOLTAGE = 5
FORECAST = 6
STAGE = 7
METHOD = 8
RISING = 9
FAULT = 10
OPENING = 11
