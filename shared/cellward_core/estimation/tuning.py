"""The estimator's constants, the same for every cell. Errors are standard deviations.

Those of the pilot's filter were chosen by cross-validation on measured drives; see
docs/estimator.md. What differs from one kind of cell to another is in the tables.
"""

from cellward_core.arithmetic import ONE28, RATE22, VOLT16

# A cell's voltage tells nothing new more often than this.
WINDOW_MS = 900

# The current sensor. Its error is this share of the most that it may be.
OFFSET_ERROR8 = 148
MOST_OFFSET_C22 = RATE22 // 10
OFFSET_AVERAGING_MS = 60_000
OFFSET_MEMORY_MS = 900_000
# An offset that was measured with both paths open is good to a twentieth of that,
MEASURED_OFFSET_VARIANCE26 = (1 << 26) // 400
# and the offset may wander all the way in a year.
OFFSET_WANDER26_PER_MINUTE = 128

# Variance that SOC gains unseen: (1.2 points)^2 a week, and (0.15 point)^2 for each full swing.
SOC_WANDER26_PER_1048_S = 14
SOC_WANDER26_PER_SWING = 146
# For each full swing, the error of capacity and of resistance grows by this.
STRETCH_WANDER28 = ONE28 * 8 // 1000
RESISTANCE_WANDER28 = ONE28 * 85 // 1000
# A pack that was used while unwatched may have aged: the more so if its resistance has changed.
UNSEEN_STRETCH28 = ONE28 * 2 // 100
UNSEEN_STRETCH_PER_RESISTANCE28 = ONE28 * 3 // 10
MOST_UNSEEN_STRETCH28 = ONE28 >> 3

# The model's error. Steep parts of the curve may lie this far to either side.
CURVE_SHIFT28 = ONE28 * 45 // 10_000
LOAD_ERROR8 = 175
LOAD_SMOOTHING_MS = 30_000
# Part of it lasts for a day or a swing, and so never averages out.
LASTING_ERROR8 = 38
LEAST_LASTING_V16 = VOLT16 * 35 // 10_000
SCATTER8 = 142
LASTING_MS = 90_000_000
LASTING_SWINGS8 = 640
# A resistance this far from a fitted model's, as a logarithm, means another cell, or an old one.
# For each unit beyond, up to the most, its curve may be off by this share of its middle half.
FAMILIAR_RESISTANCE28 = ONE28 * 18 // 100
MOST_STRANGENESS28 = ONE28 * 40 // 100
STRANGE_CURVE28 = ONE28 // 2
# Beyond this, a foreign curve only widens the bound: the filter would stop learning capacity.
MOST_FILTERED_FOREIGN_V16 = VOLT16 * 20 // 1000
# The rest is taken as noise, made so large that minutes of readings count as one.
NOISE_FACTOR4 = 229
NOISE_PER_DROP8 = 11
LONGEST_READING_MS = 30_000
# A filter that is this unsure of the SOC looks up to this far for a plateau: flatter than this.
UNSURE28 = ONE28 // 50
FARTHEST_LOOK28 = ONE28 >> 3
PLATEAU_SLOPE_V16 = VOLT16 >> 2
# No reading moves a state by more than this many deviations.
GATE = 3
# The bound also allows for what no state describes: scatter of capacity, an unfamiliar heavy load
# (in SOC for each volt), and the long tails that a linearised filter misses when it is unsure.
BOUND_FLOOR28 = ONE28 // 2000
# A model of another cell misplaces even the ends: by a point for each 10 mV of error, up to this.
BOUND_FOREIGN28 = ONE28 * 15 // 1000
BOUND_SCATTER_FROM28 = ONE28 * 8 // 1000
BOUND_SCATTER8 = 168
BOUND_LOAD_FROM_V16 = VOLT16 * 11 // 100
BOUND_PER_VOLT12 = 287
BOUND_TAIL_FROM28 = ONE28 * 12 // 1000
BOUND_TAIL8 = 141

# The load before a start is guessed from the mean soon after it.
OPENING_MS = 1_500_000
OPENING_PRIOR_MS = 30_000
OPENING_CARRIED8 = 256
OPENING_CARRIED_DISTANT8 = 98
RECENT_LOAD_ERROR_C22 = RATE22 * 92 // 100
EARLIER_LOAD_ERROR_C22 = RATE22 * 36 // 100
DISTANT_LOAD_ERROR_C22 = RATE22 * 14 // 100
# So is the side of the hysteresis. A cell that is not full was more likely last discharged.
SIDE_ERROR28 = ONE28 * 55 // 100
USUAL_SIDE28 = -ONE28 * 30 // 100
SIDE_PER_OPENING_C = 40
MOST_GUESSED_SIDE28 = ONE28 * 3 // 4
# The first reading allows a range of SOC: all within this many deviations, in 16ths.
SEED_REACH4 = 27
SEED_INFLATION4 = 34
LEAST_SEED_ERROR28 = ONE28 // 1000
STORED_SOC_ERROR28 = ONE28 // 20
STORED_SOC_MARGIN28 = ONE28 // 50
RESTART_ERROR28 = ONE28 // 100
# A pack that is found idle, and this far from where it was left, has been unwatched for long.
LONG_UNWATCHED_SOC28 = ONE28 // 4
IDLE_C22 = RATE22 // 100
# The voltage overrules the SOC after contradicting it this strongly for this long.
DOUBT_DEVIATIONS = 4
DOUBT_MS = 120_000

# The slack of a model from another cell: its hysteresis, up to this many errors of its curve,
SLACK_CURVE_ERRORS = 4
# and of the polarisation, this share more than the error of the learned resistance.
SLACK_LOAD28 = ONE28 // 5
# More hysteresis than this after a charge is mostly surface charge, which fades by itself.
SURFACE_CHARGE_V16 = VOLT16 * 60 // 1000

# Resistance is learned from steps of current. Slow branches age less than quick ones.
QUICK_BRANCHES = 2
SLOW_AGEING8 = 69
RESISTANCE_ERROR28 = ONE28 * 28 // 100
LEAST_STEP_V16 = VOLT16 * 4 // 1000
STEP_NOISE8 = 400
SETTLING_MS = 30_000
KNOWN_RESISTANCE_PPM = 200_000
KNOWN_CAPACITY_PPM = 35_000

# Differences between cells. Each is visited once in this time, or this much charge.
SWEEP_MS = 16_000
SWEEP_SOC28 = ONE28 // 100
CHANNEL_ERROR_V16 = VOLT16 * 4 // 1000
POLARISATION_SPREAD28 = ONE28 // 20
DIFFERENCE_READING_MS = 200_000
# On a flatter curve than this, in volts for a full swing, a misfit within the noise is ignored.
FLAT_SLOPE_V16 = VOLT16 // 2
# The pilot is replaced when it is the outermost cell, and this far from the mean.
ODD_PILOT_V16 = VOLT16 * 12 // 1000
# A cell that reads less than the curve at this SOC, and this much too low, is running empty.
EMPTYING_SOC28 = ONE28 // 20
EMPTYING_V16 = VOLT16 * 20 // 1000
EMPTYING_MS = 4000
LEAD_ERROR28 = ONE28 * 3 // 100
STRETCH_SPREAD28 = ONE28 * 4 // 100
# Unequal self-discharge and balancing: (1 point)^2 in ten days.
LEAD_WANDER_MS = 2048

# The shown SOC closes on the estimate with this time constant.
SHOWN_MS = 60_000
SHOWN_QUIET_C22 = RATE22 // 100
SHOWN_MOST_LAG28 = ONE28 // 20
# Chargers stop short of full, and loads meet the voltage limit short of empty. So the shown SOC
# gains on the estimate over the last eighth at each end, to arrive this much sooner.
SHOWN_END28 = ONE28 // 8
SHOWN_EARLY_FULL28 = ONE28 * 15 // 1000
SHOWN_EARLY_EMPTY28 = ONE28 * 3 // 100

# Corrections of the SOC count as one until they come to less than a step in this time.
CORRECTION_STEP28 = ONE28 // 200
CORRECTION_SETTLING_MS = 150_000
LEAST_REPORTED_CORRECTION28 = ONE28 * 3 // 100
