"""An NTC thermistor at the foot of a divider."""

from array import array

from cellward_core.placement import native
from cellward_core.ranges import NO_READING

COLDEST_MC = -40_000
STEP_MC = 5000


class Thermistor:
    """`table_ohm` is the wiring's `thermistor_ohm`."""

    def __init__(self, table_ohm: "list[int]", pullup_ohm: int) -> None:
        # Twice the coldest resistance is an open probe, and a quarter of the hottest a short.
        ohms = [2 * table_ohm[0]] + table_ohm + [table_ohm[-1] // 4]  # noqa: RUF005
        self._shares20 = array("i", [(ohm << 20) // (ohm + pullup_ohm) for ohm in ohms])

    @native
    def temperature_mc(self, reading: int, supply: int) -> int:
        """From the voltages on the probe and on the whole divider: any one unit, up to 65535.

        NO_READING for an open or a shorted probe. Just beyond the table, its slope goes on.
        """
        if not 0 < reading < supply:
            return NO_READING
        shares20 = self._shares20
        reading <<= 14
        share20 = (reading // supply << 6) + (reading % supply << 6) // supply
        if not shares20[-1] < share20 < shares20[0]:
            return NO_READING
        colder = 1
        hotter = len(shares20) - 2
        while hotter - colder > 1:
            middle = colder + hotter >> 1
            if share20 > shares20[middle]:
                hotter = middle
            else:
                colder = middle
        span20 = max(shares20[colder] - shares20[hotter], 1)
        within_mc = (shares20[colder] - share20) * (STEP_MC // 10) // span20 * 10
        return COLDEST_MC + STEP_MC * (colder - 1) + within_mc
