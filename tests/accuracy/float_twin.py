"""The pilot's estimator written again in floats and matrices, to measure what rounding costs.

It shares the core's constants and nothing else. One cell, one start, nothing stored.
"""

import math

import numpy as np

from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C
from cellward_core.estimation import tuning as t

SOC, OFFSET, STRETCH, ERROR, SIDE = range(5)
PAST = np.array([5, 5, 5, 6, 7])
Q28, Q22, Q16 = 2**28, 2**22, 2**16
CARRIED = np.array([*[t.OPENING_CARRIED8] * 4, t.OPENING_CARRIED_DISTANT8]) / 256
AGEING = np.where(np.arange(6) <= t.QUICK_BRANCHES, 1, t.SLOW_AGEING8 / 256)
START_ERRORS = (
    1,
    t.SIDE_ERROR28 / Q28,
    t.RECENT_LOAD_ERROR_C22 / Q22,
    t.EARLIER_LOAD_ERROR_C22 / Q22,
    t.DISTANT_LOAD_ERROR_C22 / Q22,
)


def clamp(value, low, high):
    return min(max(value, low), high)


def combined(first, second):
    """The algorithm's own stand-in for a root sum of squares."""
    larger = max(first, second)
    return max(larger, 0.875 * larger + min(first, second) / 2)


class FloatTwin:
    def __init__(self, model, most_offset_c):
        self.model = model
        self.gains = model.gains()
        self.state = np.zeros(8)
        self.offset_error = most_offset_c * t.OFFSET_ERROR8 / 256
        errors = (0, self.offset_error, model.capacity_error, *START_ERRORS)
        self.covariance = np.diag(np.square(errors))
        self.resistance = 1.0
        self.resistance_variance = (t.RESISTANCE_ERROR28 / Q28) ** 2
        self.opening_c = self.since_start_s = self.doubt_s = self.soc_error = 0.0
        self.temperature_c = None

    def run(self, time_s, rate_c, voltage_v, temperature_c):
        """The SOC at each row. Rows must be a second or more apart."""
        soc = np.empty(len(time_s))
        for row, reading_v in enumerate(voltage_v):
            self.follow_temperature(temperature_c[row])
            self.rate_c = rate_c[row] - self.state[OFFSET]
            if row == 0:
                self.unknown = np.array([0, 0.5, 1, 1, 1])
                self.filtered_c = self.rate_c * (1 - self.unknown)
                self.seed(reading_v, starting=True)
                self.last_drops_v = (reading_v - self.rest_v, self.drop_v)
            else:
                self.step(time_s[row] - time_s[row - 1], reading_v)
            self.soc_error = math.sqrt(self.covariance[SOC, SOC])
            soc[row] = clamp(self.state[SOC], 0, 1)
        return soc

    def follow_temperature(self, temperature_c):
        if temperature_c != self.temperature_c:
            self.temperature_c = temperature_c
            place = clamp((temperature_c - TABLE_TEMPERATURE_C[0]) / 10, 0, 8.9999)
            row, warmer = int(place), place % 1
            self.tables, self.knees, self.lags = (
                np.exp(logs[:, row] * (1 - warmer) + logs[:, row + 1] * warmer)
                for logs in (self.gains.log_tables, self.gains.log_knees, self.gains.log_lags)
            )

    def ocv_v(self, soc):
        return float(np.interp(soc, self.gains.ocv_soc, self.gains.ocv_v))

    def respond(self):
        state = self.state
        past_c = (state[PAST] + CARRIED * self.opening_c) * self.unknown * self.room
        branch_c = self.filtered_c + past_c
        self.unsaturated = self.knees / (self.knees + np.abs(branch_c))
        most = t.MOST_GUESSED_SIDE28 / Q28
        guess = clamp(t.SIDE_PER_OPENING_C * self.opening_c, -most, most) + t.USUAL_SIDE28 / Q28
        self.spread = (self.sides[1] - self.sides[0]) / 2
        side = self.sides[0] + self.spread * (1 + clamp(guess + state[SIDE], -1, 1))
        drives = np.concatenate([[self.rate_c], branch_c * self.unsaturated])
        surface = self.surface = state[SOC] + self.lags @ branch_c
        place = clamp(surface, 0, 1 - 1e-9) / TABLE_SOC[1]
        rises = self.tables[:, int(place) + 1] - self.tables[:, int(place)]
        self.gain = self.tables[:, int(place)] + rises * (place % 1)
        parts_v = self.gain[:6] * drives
        self.drop_v = parts_v @ AGEING
        self.hysteresis_v = self.gain[6] * side
        self.rest_v = self.ocv_v(surface) + self.gain[6] * side + parts_v @ (1 - AGEING)
        self.polarisation_v = np.abs(parts_v).sum() * self.resistance
        slope_v = self.ocv_slope_v = 128 * (
            self.ocv_v(surface + 1 / 256) - self.ocv_v(surface - 1 / 256)
        )
        if 0 <= surface < 1:
            slope_v += (rises[:6] @ drives * self.resistance + rises[6] * side) / TABLE_SOC[1]
        self.slope_v = max(slope_v, 0)
        return self.rest_v + self.drop_v * self.resistance

    def trusted_slope_v(self):
        reach = min(4 * (self.soc_error - t.UNSURE28 / Q28), t.FARTHEST_LOOK28 / Q28)
        if reach > 1 / 256:
            voltages_v = [self.ocv_v(self.surface + side * reach) for side in (-1, 0, 1)]
            flattest_v = np.diff(voltages_v).min() / reach
            if flattest_v < t.PLATEAU_SLOPE_V16 / Q16:
                return max(self.slope_v - max(self.ocv_slope_v - flattest_v, 0), 0)
        return self.slope_v

    def strange_error_v(self):
        strangeness = 2 * abs(self.resistance - 1) / (self.resistance + 1)
        strangeness = clamp(
            strangeness - t.FAMILIAR_RESISTANCE28 / Q28, 0, t.MOST_STRANGENESS28 / Q28
        )
        return strangeness * t.STRANGE_CURVE28 / Q28 * (self.ocv_v(0.75) - self.ocv_v(0.25))

    def effects_v(self):
        load_v = self.gain[8] * self.recent_v * t.LOAD_ERROR8 / 256
        shifted_v = self.slope_v * t.CURVE_SHIFT28 / Q28
        foreign_v = self.model.curve_error_v or self.strange_error_v()
        foreign_v = min(foreign_v, t.MOST_FILTERED_FOREIGN_V16 / Q16)
        self.error_v = combined(combined(self.gain[7], load_v), shifted_v)
        scatter = self.model.capacity_scatter * (1 - clamp(self.state[SOC], 0, 1))
        lasting_v = min(self.slope_v, 2) * scatter * t.SCATTER8 / 256
        lasting_v = combined(lasting_v, self.error_v * t.LASTING_ERROR8 / 256)
        least_v = combined(t.LEAST_LASTING_V16 / Q16, foreign_v)
        branch_v = self.gain[1:6] * self.unsaturated * self.resistance + self.slope_v * self.lags
        effects = np.bincount(PAST, branch_v * self.unknown * self.room)
        effects[SOC] = self.trusted_slope_v()
        effects[OFFSET] = -self.gain[0] * self.resistance - branch_v @ (1 - self.unknown)
        effects[ERROR] = combined(lasting_v, least_v)
        effects[SIDE] = self.gain[6] * self.spread
        return effects

    def assume(self, soc, starting):
        self.state[SOC] = soc
        if starting:
            width = self.model.hysteresis_width_soc
            self.sides = np.clip([1 - 2 * (1 - soc) / width, 2 * soc / width - 1], -1, 1)
            self.room = min(5 * (1 - soc), 1)
        voltage_v = self.respond()
        if starting:
            self.recent_v = self.polarisation_v
        return voltage_v

    def soc_at(self, voltage_v, starting):
        low, high = 0.0, 1.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.assume(middle, starting) < voltage_v else (low, middle)
            )
        return high if low > 0 else 0.0

    def reading_error_v(self, effects):
        error_v = self.polarisation_v * t.NOISE_PER_DROP8 / 512
        for effect_v in (np.abs(effects) * np.sqrt(self.covariance.diagonal()))[ERROR:]:
            error_v = combined(error_v, effect_v)
        return error_v

    def seed(self, reading_v, starting):
        likeliest = self.soc_at(reading_v, starting)
        self.assume(likeliest, starting)
        reach = t.SEED_REACH4 / 16
        reach_v = reach * self.reading_error_v(self.effects_v())
        low = self.soc_at(reading_v - reach_v, starting)
        high = max(self.soc_at(reading_v + reach_v, starting), low)
        self.assume((low + high) / 2, starting)
        middle_reach_v = reach * self.reading_error_v(self.effects_v())
        if 2 * middle_reach_v < reach_v:
            high = max(self.soc_at(reading_v + middle_reach_v, starting), low)
        self.assume(max((low + high) / 2, likeliest if high == 1 else 0), starting)
        error = max((high - low) / 2 / reach, t.LEAST_SEED_ERROR28 / Q28)
        effects = self.effects_v()
        ties = -error * effects * self.covariance.diagonal() / self.reading_error_v(effects)
        ties[:ERROR] = 0
        self.covariance[SOC] = self.covariance[:, SOC] = ties * starting
        self.covariance[SOC, SOC] = min(error * t.SEED_INFLATION4 / 16, 7 / 16) ** 2
        self.doubt_s = 0.0

    def step(self, step_s, reading_v):
        moved = self.rate_c * step_s / 3600
        kept = np.exp(-step_s / self.gains.time_constants_s)
        self.filtered_c = self.rate_c + (self.filtered_c - self.rate_c) * kept
        self.unknown = self.unknown * kept
        self.sides = np.clip(self.sides + 2 * moved / self.model.hysteresis_width_soc, -1, 1)
        if self.since_start_s < t.OPENING_MS / 1000:
            self.since_start_s += step_s
            weight = step_s / (self.since_start_s + t.OPENING_PRIOR_MS / 1000)
            self.opening_c += (self.rate_c - self.opening_c) * weight
        self.predict(step_s, moved)
        if self.doubt_s >= t.DOUBT_MS / 1000:
            self.state[ERROR] = self.covariance[ERROR] = self.covariance[:, ERROR] = 0
            self.covariance[ERROR, ERROR] = 1
            self.seed(reading_v, starting=False)
        misfit_v = reading_v - self.respond()
        newer = min(step_s * 1000 / t.LOAD_SMOOTHING_MS, 1)
        self.recent_v += (self.polarisation_v - self.recent_v) * newer
        effects = self.effects_v()
        self.learn_resistance(step_s, moved, reading_v)
        self.note_doubt(step_s, misfit_v, effects)
        self.correct(step_s, misfit_v, effects)

    def predict(self, step_s, moved):
        fading = step_s * 1000 / t.LASTING_MS + abs(moved) * 256 / t.LASTING_SWINGS8
        kept = 1 / (1 + fading)
        transition = np.eye(8)
        transition[SOC, OFFSET], transition[SOC, STRETCH] = -step_s / 3600, moved
        transition[ERROR, ERROR] = kept
        self.state[SOC] = clamp(self.state[SOC] + moved * (1 + self.state[STRETCH]), -0.05, 1.005)
        self.state[ERROR] *= kept
        wander = np.zeros(8)
        wander[SOC] = step_s / 1048.576 * t.SOC_WANDER26_PER_1048_S / 2**26
        wander[SOC] += abs(moved) * t.SOC_WANDER26_PER_SWING / 2**26
        wander[OFFSET] = self.offset_error**2 * step_s / 60 * t.OFFSET_WANDER26_PER_MINUTE / 2**26
        wander[STRETCH] = abs(moved) * (t.STRETCH_WANDER28 / Q28) ** 2
        wander[ERROR] = 1 - kept**2
        self.covariance = transition @ self.covariance @ transition.T + np.diag(wander)

    def learn_resistance(self, step_s, moved, reading_v):
        drops_v = (reading_v - self.rest_v, self.drop_v)
        measured_v, change_v = np.subtract(drops_v, self.last_drops_v)
        self.last_drops_v = drops_v
        self.resistance_variance += abs(moved) * (t.RESISTANCE_WANDER28 / Q28) ** 2
        least_v = t.LEAST_STEP_V16 / Q16
        if abs(change_v) > least_v and step_s <= t.LONGEST_READING_MS / 1000:
            share = t.STEP_NOISE8 / 256 + self.gain[8]
            noise_v = combined(least_v + self.slope_v * abs(moved) / 2, share * abs(change_v))
            noise_v *= 4 if self.since_start_s < t.SETTLING_MS / 1000 else 1
            weight = 1 / (1 + noise_v**2 / change_v**2 / self.resistance_variance)
            surprise = clamp(measured_v / change_v - self.resistance, -1, 1)
            self.resistance = clamp(self.resistance + weight * surprise, 0.25, 4)
            self.resistance_variance *= 1 - weight

    def note_doubt(self, step_s, misfit_v, effects):
        allowed_v = t.DOUBT_DEVIATIONS * combined(self.error_v, effects[ERROR]) + self.recent_v
        allowed_v += 2 * np.abs(effects[SIDE:]) @ START_ERRORS[1:]
        allowed_v += 3 * self.slope_v * self.soc_error
        contradicts = abs(misfit_v) > allowed_v
        self.doubt_s = max(self.doubt_s + (step_s if contradicts else -step_s), 0)

    def slack_v(self, surprise_v):
        most_rest_v = t.SLACK_CURVE_ERRORS * self.model.curve_error_v
        if most_rest_v == 0:
            return 0.0
        lacking_v = self.hysteresis_v if surprise_v < 0 else -self.hysteresis_v
        if surprise_v < 0 and self.rate_c <= 0 and lacking_v > t.SURFACE_CHARGE_V16 / Q16:
            lacking_v *= 2
        share = math.sqrt(self.resistance_variance) + t.SLACK_LOAD28 / Q28
        rest_v = max(min(self.gain[6], most_rest_v), 0.75 * lacking_v)
        return rest_v + share * max(self.polarisation_v, self.recent_v)

    def correct(self, step_s, misfit_v, effects):
        noise_v = combined(self.error_v, self.polarisation_v * t.NOISE_PER_DROP8 / 256)
        noise_v2 = (noise_v * t.NOISE_FACTOR4 / 16) ** 2 / min(step_s, t.LONGEST_READING_MS / 1000)
        surprise_v = misfit_v - effects[ERROR] * self.state[ERROR]
        slack_v = self.slack_v(surprise_v)
        if max(abs(surprise_v), self.slope_v * math.sqrt(self.covariance[SOC, SOC])) < slack_v:
            return
        surprise_v -= clamp(surprise_v, -slack_v, slack_v)
        shared = self.covariance @ effects
        spread_v2 = max(effects @ shared + noise_v2, (surprise_v / t.GATE) ** 2)
        self.state += shared * surprise_v / spread_v2
        self.state[SOC] = clamp(self.state[SOC], -0.05, 1.005)
        self.covariance -= np.outer(shared, shared) / spread_v2
