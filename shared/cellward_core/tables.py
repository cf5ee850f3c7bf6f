"""The cell model as integer tables. The host compiles them; the image carries them."""

from cellward_core.record import Record, integers

OCV_STEP_BITS = 13
OCV_POINTS = 124


class Tables(Record):
    ocv_uv = integers(OCV_POINTS, 0, 5_000_000)
