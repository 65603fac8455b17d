"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# When to test for noise, and how (detector.py, monitor.py)

# The first test follows this many values. Noise in f shows at any point, and should be known
# before a lucky draw meets a target.
FIRST_TEST = 8
# Noise in the flags shows only at a boundary, where few values gain anything. So the next test
# follows when the count of values without a gain has grown by this factor.
TEST_GROWTH = 1.5
# It must also have grown by this number, which keeps the early tests apart.
TEST_PAUSE = 24
# In that count, a point without a value counts as this share of one.
NO_VALUE = 0.1
# It counts in full for a population, and after this many in a row, as beyond a noisy boundary.
STREAK = 4
# Noisy flags pass a perturbed point half the time. So a test gets one more point for this many
# values without a gain.
IDLE_PER_POINT = 80
# A test begins with at most this many perturbed points, and a test after a doubt with just as many.
MOST_POINTS = 8
# The last test, at a boundary, gets this many more points, because it stands between a lucky pass
# and "converged".
LAST_POINTS = 4
# A perturbation is this share of the way to another feasible point.
PERTURBATION = 1e-8
# The share is less if that point is higher by more than this many times |f|. The usual share would
# then let large noise pass for slope.
HIGHER = 100
# The share is never reduced below this, so that the step does not vanish in rounding.
LEAST_PERTURBATION = 1e-12
# The share varies by up to this part of itself, so that no test repeats the points of another.
VARIATION = 0.25

# One test (repeats.py)

# Over a perturbation, a smooth f changes by less than this many times its average slope on the way
# to the other point.
STEEPEST = 1e3
# Rounding changes f by less than this share of its value.
ROUNDING = 1e-8
# A change shows in a value of f that is not rounded if it exceeds this share of that value.
VISIBLE = 1e-13
# A margin that jumps by this share of its distance from 0 might also cross it.
WAVERING = 0.5
# Repeats count as equal up to this share of their value.
REPEATABLE = 1e-10
# A surprise is followed up with this many exact repeats. A retest gets as many calls at a time.
REPEATS = 4
# If the repeats agree, the test goes on to this many perturbed points in all.
PERTURBED = 5
# If some of those fail, or they look rough, it takes this many to be sure.
PERTURBED_IF_ROUGH = 10
# Flags that flicker are taken for rough, and not for noisy, once this many repeats have passed.
REPEATS_IF_ROUGH = 12
# Rough values miss a straight line by more than this share of the most that a smooth f changes.
CROOKED = 0.1

# Rounded values (values.py, monitor.py)

# A value with at most this many digits may have been rounded. Single precision has about as many.
DIGITS = 7
# It takes this many distinct values of that kind to show that f is rounded. Fewer may be chance.
SHORT_VALUES = 5
# That is judged by this many of the lowest values, since the last digit matters near the best one.
LOWEST = 8

# What a few outcomes show (values.py)

# A value is an outlier if it lies this many standard deviations below the median.
OUTLIER = 6
# The standard deviation of normal noise is about this many times its median absolute deviation.
STD_PER_DEVIATION = 1.5
# A point is safe if the outcomes all but rule out a risk of this many times the one allowed.
TOO_RISKY = 2.5
# "All but" leaves that risk this chance.
UNSURE = 0.05
# A point is unsafe if it has failed more often than allowed by this many standard deviations.
CLEARLY_UNSAFE = 1.5

# Measuring the result (measurement.py, retest.py, selection.py, monitor.py)

# The favoured point gets `REPEATS` more calls whenever the calls have grown by this factor.
RETEST_GROWTH = 1.5
# The last retest gets this share of the budget. More measures the result better, and leaves less
# for improving it.
LAST_RETEST = 0.06
# It gets at least this many calls. From this many values on, a retest's own spread is trusted.
LEAST_CALLS = 6
# It gets at most this many, since the error falls only with the root of their number.
MOST_CALLS = 200
# With noisy flags it gets at least this many, because a pass rate takes more calls than a mean.
CALLS_FOR_FLAGS = 30
# Those calls take no more than this share of the budget.
SHARE_FOR_FLAGS = 0.15
# A retest that is complete revises the size of the noise if it has more than this many values.
FEW_VALUES = 2
# A retested point is passed over if it is higher than the result by this many standard errors.
WORSE = 4
# A retest keeps this many values, which limits its time and memory.
KEPT_VALUES = 1000
# The size of the noise as it was known before a retest counts as this many of its values.
PRIOR_VALUES = 2
# The spread of `LEAST_CALLS` values is seldom too small by this factor, so no more is believed.
BELIEVED = 3
# A value meets a target with this confidence: by two standard errors, or more if values are few.
SURE = 0.977
# For a target, the risk allowed counts only with this share.
TARGET_RISK = 0.6
# At most this many choices of the discrete variables are retested. More cost the refinement calls.
MOST_CHOICES = 6
# A choice is taken once this many calls have not shown it to be unsafe.
SELECTING_CALLS = 12

# The refinement (core/run.py)

# A race of one descent makes way for the refinement at this share of the budget at the latest.
DESCENT_SHARE = 0.3
# A race with several entrants has more to do, and makes way at this share.
RACE_SHARE = 0.6
# The calls per variable for the refinement if there is no budget.
REFINING_CALLS = 150
# The calls per variable that endless restarts get before it if there is no budget.
RACING_CALLS = 400
