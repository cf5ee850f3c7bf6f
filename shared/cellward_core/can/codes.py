"""How to read the CAN settings and the charger's stage."""

# `Settings.can_protocol`
NONE = 0
PYLONTECH = 1
SMA = 2
VICTRON = 3
ELCON = 4
CELLWARD = 5

# `Status.charger_stage`
ABSENT = 0
HANDSHAKE = 1
CHARGING = 2
ENDED = 3
ERROR = 4

# A charger that has been silent for longer is unplugged. It gives us the same time.
CHARGER_SILENT_MS = 5000
