"""What the table of Cellward's own frames, their packer and the DBC file agree on."""

# Traits of a signal. Without DOWN or UP it is rounded to the nearest step.
SIGNED = 1
DOWN = 2
UP = 4
# All ones stand for no value: for NO_READING, and in an estimate until there is a SOC.
OPTIONAL = 8
ESTIMATE = 16 | OPTIONAL
# Two words: a total of the lifetime, or an energy of the forecast.
TOTAL = 32
ENERGY = 64
# Of the first or second cell of the pair that the frame's first byte names.
EVEN_CELL = 128
ODD_CELL = 256
# A forecast of power, held to what the published current limit of its direction allows.
CHARGING = 512
DISCHARGING = 1024

# A guarded frame ends in 4 bits of alive counter and 8 of CRC.
GUARD_BIT = 52
COMMAND = 0x110
CELLS = 0x330
# No frame's identifier: the place in which the rarest frames take turns.
IN_TURN = 0
