"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# When to test for noise (detector.py)

# The first test follows this many values. Noise in f shows at any point, and should be known
# before a lucky draw meets a target.
FIRST_TEST = 8
# Noise in the flags shows only at a boundary, where few values gain anything. The next test follows
# when the values without a gain have grown by this factor, plus this number. A point without a
# value counts as this share of one.
TEST_GROWTH, TEST_PAUSE, NO_VALUE = 1.5, 24, 0.1
# It counts in full for a population, and after this many in a row, as beyond a noisy boundary.
STREAK = 4
# Noisy flags pass a perturbed point half the time. So a test gets one more point for this many
# values without a gain, up to a most. The last test, at a boundary, gets this many more, because
# it stands between a lucky pass and "converged".
IDLE_PER_POINT, MOST_POINTS, LAST_POINTS = 80, 8, 4

# One test (noise_test.py)

# A perturbation is this share of the way to another feasible point.
PERTURBATION = 1e-8
# If that point is higher by more than this many times |f|, the share is less, down to a least.
HIGHER, LEAST_PERTURBATION = 100, 1e-12
# Over a perturbation, a smooth f changes by less than this many times its average slope on that
# way. Rounding changes it by less than this share of its value.
STEEPEST, ROUNDING = 1e3, 1e-8
# A margin that jumps by this share of its distance from 0 might also cross it.
WAVERING = 0.5
# Repeats count as equal up to this share of their value.
REPEATABLE = 1e-10
# A surprise is followed up with this many exact repeats, and then with this many perturbed points
# in all. If those fail or look rough, it takes the last number to be sure.
REPEATS, PERTURBED, PERTURBED_IF_ROUGH = 4, 5, 10
# Flags that flicker are taken for rough, and not for noisy, once this many repeats have passed.
REPEATS_IF_ROUGH = 12

# Rounded values (values.py)

# This many distinct values with at most this many digits show that f is rounded.
SHORT_VALUES, DIGITS = 5, 7
# That is judged by this many of the lowest values.
LOWEST = 8

# Measuring the result (measurement.py, retest.py)

# The favoured point gets `REPEATS` more calls whenever the calls have grown by this factor.
RETEST_GROWTH = 1.5
# The last retest gets this share of the budget, but at least and at most this many calls.
LAST_RETEST, LEAST_CALLS, MOST_CALLS = 0.06, 6, 200
# With noisy flags it gets this many at least, if that is no more than this share of the budget.
CALLS_FOR_FLAGS, SHARE_FOR_FLAGS = 30, 0.15
# A value is an outlier if it lies this many standard deviations below the median.
OUTLIER = 6
# A point is safe if a risk of this many times the one allowed has no more than this chance.
TOO_RISKY, UNSURE = 2.5, 0.05
# For a target, the risk allowed counts only with this share.
TARGET_RISK = 0.6
# This many choices of the discrete variables are retested at most, each with this many calls.
MOST_CHOICES, SELECTING_CALLS = 6, 12
# A retested point is passed over if it is higher than the result by this many standard errors.
WORSE = 4
# A retest keeps this many values. The spread of `LEAST_CALLS` is seldom too small by this factor.
KEPT_VALUES, BELIEVED = 1000, 3
# A value meets a target with this confidence: by two standard errors, or more if values are few.
SURE = 0.977

# The refinement (run.py)

# The share of a budget at which the race makes way for the refinement at the latest: if it is one
# descent, and if it has several entrants.
DESCENT_SHARE, RACE_SHARE = 0.3, 0.6
# The calls per variable for the refinement if there is no budget.
REFINING_CALLS = 150
# The calls per variable that endless restarts get before it if there is no budget.
RACING_CALLS = 400
