"""Settings for a core that watches a log, where it can move nothing."""

from collections.abc import Mapping

# A log has no optional sensors, and its current obeys neither switches nor limits.
UNFITTED = (
    "switch_kind",
    "fet_feedback",
    "fet_precharge",
    "insulation_method",
    "pack_mismatch_mv",
    "smoke_input",
    "gas_input",
    "crash_input",
    "interlock_input",
    "wire_check_ms",
    "balancer",
    "fan",
    "fan_feedback",
    "heater",
    "ac_source_ma",
    "ambient_sensor",
    "can_protocol",
    "can_timeout_ms",
    "charger_grace_ms",
    "quick_ocv",
)


def open_loop(settings: Mapping[str, int]) -> dict[str, int]:
    return dict(settings) | dict.fromkeys(UNFITTED, 0)
