"""Ask for a save whenever a reset would otherwise lose something that matters."""

from cellward_core.estimation.tuning import STORED_SOC_ERROR28
from cellward_core.faults import FAULT_WORDS
from cellward_core.layout import Bms
from cellward_core.status import SAVE_ALL, SAVE_SOC
from cellward_core.switching.codes import SHUT_DOWN

SOC_STEP_PPM = 2500
LEAST_SOC_AGE_MS = 10_000
MOST_ALL_AGE_MS = 3_600_000
GUESS_ERROR28 = STORED_SOC_ERROR28 * 3 // 2


def schedule_save(bms: Bms) -> None:
    saving = bms.saving
    status = bms.status
    saving.soc_age_ms = min(saving.soc_age_ms + bms.measured.elapsed_ms, LEAST_SOC_AGE_MS)
    saving.all_age_ms += bms.measured.elapsed_ms
    tries = bms.protection.retries << 8 | bms.diagnosis.crashes
    tries = (tries << 7 | bms.switching.failed_precharges) << 7 | bms.switching.openings
    tries = tries << 1 | (1 if status.connection == SHUT_DOWN else 0)
    changed = tries ^ saving.tries
    saving.tries = tries
    for word in range(FAULT_WORDS):
        grave_bits = status.fault_bits[word] & saving.grave_bits[word]
        changed |= grave_bits ^ saving.fault_bits[word]
        saving.fault_bits[word] = grave_bits

    if changed or saving.all_age_ms >= MOST_ALL_AGE_MS:
        status.save_due = SAVE_ALL
        saving.all_age_ms = 0
    elif (
        status.soc_valid
        and saving.soc_age_ms == LEAST_SOC_AGE_MS
        and abs(bms.cells[bms.filter.pilot].soc_ppm - status.soc_to_save_ppm) >= SOC_STEP_PPM
    ):
        # A SOC that is stored alone passes for a fair one, so a first guess takes its error along.
        status.save_due = SAVE_SOC
        if status.soc_to_save_ppm == 0 and bms.filter.soc_error28 > GUESS_ERROR28:
            status.save_due = SAVE_ALL
    else:
        status.save_due = 0
        return
    status.soc_to_save_ppm = bms.cells[bms.filter.pilot].soc_ppm
    saving.soc_age_ms = 0
