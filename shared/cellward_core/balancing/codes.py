"""How to read the balancing outputs."""

from cellward_core.ranges import MAX_CELLS

# `Settings.balancer`, and what bit k of `Status.give_bits` and `take_bits` then means.
NO_BALANCER = 0
BLEED = 1  # give: cell k bleeds
NEIGHBOUR = 2  # give: cell k gives to cell k + 1; take: it takes from it
CELL_TO_STRING = 3  # give: cell k gives to the whole string; take: it takes from it
CELL_TO_CELL = 4  # one cell gives, and one takes

CELLS_PER_WORD = 16
CELL_WORDS = MAX_CELLS // CELLS_PER_WORD

# `Settings.balance_rule`
TOP_RULE = 0
CAPACITY_RULE = 1
SOC_RULE = 2
VOLTAGE_RULE = 3

# `Balancing.stage`. A round passes over the cells once in each of the last three.
RUNNING = 0
SURVEYING = 1
PLANNING = 2
CHOOSING = 3
