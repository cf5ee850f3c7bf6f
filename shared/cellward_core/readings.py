"""What goes into a step."""

from cellward_core.ranges import FULL_PPM, MAX_CELLS, MAX_TEMPERATURES, NO_READING
from cellward_core.record import Record, integer, integers


class Readings(Record):
    """The caller fills these in; the core never writes them.

    A measurement is NO_READING where its sensor failed. One beyond the core's range counts as the
    end of that range. Ages say how long ago a group was last measured.
    """

    elapsed_ms = integer(0)
    # The mean over the step that ends now; positive when charging.
    current_ma = integer()
    current_age_ms = integer(0)
    cells_age_ms = integer(0)
    temperatures_age_ms = integer(0)
    # 1 where the hardware confirms that both power paths were open for the whole step.
    paths_open = integer(0, 1)
    # 1 after a time in which the pack was not watched. The very first step needs no such mark.
    restarted = integer(0, 1)
    # At a start: a SOC from storage, which may be wrong, or NO_READING.
    stored_soc_ppm = integer(NO_READING, FULL_PPM)
    # 1 asks to clear the latched faults whose cause is gone.
    clear_latches = integer(0, 1)
    temperature_mc = integers(MAX_TEMPERATURES)
    cell_mv = integers(MAX_CELLS)
