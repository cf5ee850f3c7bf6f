"""Where the chip's own protections sit: just beyond the core's, so that the core acts first."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.settings import Settings

SCD_LEVELS_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
OVERCURRENT_STEP_MV = 2
MIN_OVERCURRENT_MV = 4
MAX_OCC_MV = 124
MAX_OCD_MV = 200
VOLTAGE_STEP_UV = 50_600
USER_AMP_UA = (100, 1000, 10_000, 100_000)
MAX_USER_AMPS = 32_767


def divide_up(value: int, step: int) -> int:
    return -(-value // step)


class Levels:
    """Thresholds in the chip's own steps."""

    def __init__(self, settings: "Settings", shunt_uohm: int) -> None:
        self._shunt_uohm = shunt_uohm
        self.cov = settings.cell_overvoltage_mv * 1000 // VOLTAGE_STEP_UV + 1
        self.cuv = divide_up(settings.cell_undervoltage_mv * 1000, VOLTAGE_STEP_UV) - 1
        # The chip waits 0.43 s at most, so it must leave room for surges that the core allows.
        short_ma = settings.short_circuit_ma
        self.occ = self._overcurrent(
            settings.charge_surge_ma or settings.charge_overcurrent_ma * 3 // 2, MAX_OCC_MV
        )
        surge_ma = min(
            settings.discharge_surge_ma or 2 * settings.discharge_overcurrent_ma, short_ma
        )
        self.ocd1 = self._overcurrent(surge_ma, MAX_OCD_MV)
        self.ocd2 = self._overcurrent(short_ma, MAX_OCD_MV)
        short_mv = self._shunt_mv(short_ma)
        self.in_range = (
            self._shunt_mv(settings.charge_overcurrent_ma) <= MAX_OCC_MV
            and self._shunt_mv(settings.discharge_overcurrent_ma) <= MAX_OCD_MV
            and short_mv <= SCD_LEVELS_MV[-1]
        )
        self.ocd2_is_a_short = short_mv <= MAX_OCD_MV
        self.scd = len([level for level in SCD_LEVELS_MV[:-1] if level < short_mv])
        # The finest unit whose 16 bits hold any current that the chip lets last.
        lasting_ua = max(self.occ, self.ocd1) * OVERCURRENT_STEP_MV * 1_000_000_000 // shunt_uohm
        self.user_amps = len([u for u in USER_AMP_UA[:-1] if u * MAX_USER_AMPS <= lasting_ua])

    def _shunt_mv(self, current_ma: int) -> int:
        return divide_up(current_ma * self._shunt_uohm, 1_000_000)

    def _overcurrent(self, current_ma: int, most_mv: int) -> int:
        level_mv = min(max(self._shunt_mv(current_ma), MIN_OVERCURRENT_MV), most_mv)
        return divide_up(level_mv, OVERCURRENT_STEP_MV)
