"""The cell model as integer tables. The host compiles them; the image carries them."""

from cellward_core.record import Record, integers

OCV_STEP_BITS = 13
OCV_POINTS = 124


class Tables(Record):
    ocv_uv = integers(OCV_POINTS, 0, 5_000_000)


BRANCH_COUNT = 5
SOC_POINTS = 17
TEMPERATURE_POINTS = 10
COLDEST_TABLE_MC = -30_000
TABLE_STEP_MC = 10_000
HYSTERESIS = 1 + BRANCH_COUNT
