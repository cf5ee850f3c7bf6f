"""Say what the logs leave out, what stands in for it, and which test would help."""

import numpy as np

from cellward.fitting.placing import QUIET_RATE_C, Placed


def advise(placed: list[Placed]) -> list[str]:
    kinds = {one.kind for one in placed}
    soc = np.concatenate([one.load.soc for one in placed])
    rate_c = np.concatenate([one.load.rate_c for one in placed])
    moved_ah = np.concatenate([one.episode.moved_ah for one in placed])
    loaded_c = [one.episode.typical_c for one in placed if one.kind not in ("slow test", "rest")]
    advice = []
    if "slow test" not in kinds:
        advice.append(
            "There is no slow test, so the open-circuit curve is inferred from readings under "
            "load. Add a C/20 discharge from full to empty and a C/20 charge, at 25 C."
        )
    if not kinds & {"drive cycle", "pulse test"}:
        advice.append(
            "There is no drive cycle or pulse test, so the response to changes of load is mostly "
            "that of a typical cell. Add a discharge from full under a varying load like yours."
        )
    if not any(one.anchor for one in placed):
        advice.append(
            "No log starts full or ends a full charge, so the SOC scale is borrowed from a "
            "typical cell and may be ten points off. Add a log that starts after a full charge."
        )
    if soc.min() > 0.15 or soc.max() < 0.9:
        advice.append(
            f"The logs cover {max(soc.min(), 0):.0%} to {min(soc.max(), 1):.0%} SOC; beyond that "
            "a typical cell is assumed. Add a discharge from full to empty."
        )
    if moved_ah[rate_c > QUIET_RATE_C / 10].sum() < 0.02 * moved_ah.sum():
        advice.append(
            "The cell is hardly ever charged, so its hysteresis is a guess. Add a full charge."
        )
    if loaded_c and min(loaded_c) > 8:
        advice.append(
            f"The coldest test under load is at {min(loaded_c):.0f} C. Below that, resistance is "
            "assumed to rise as in a typical cell, and the SOC bound widens. For a pack that works "
            "in the cold, add a drive cycle or pulse test at its coldest."
        )
    if loaded_c and max(loaded_c) < 15:
        advice.append(
            f"The warmest test under load is at {max(loaded_c):.0f} C; above that a typical cell "
            "is assumed. Add a drive cycle or pulse test at 25 C."
        )
    return advice
