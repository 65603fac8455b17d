"""The tuned numbers of this folder."""

MIXED_PRIOR = 0.3

# Models of values (value_model.py, local_models.py)

# The sizes of the curvature against the slope, and of the third derivative against the curvature,
# among which the evidence chooses. Both are per initial step, and come with the cost in log
# evidence that they must make up for. The last of each is per radius instead: near a minimum the
# slope vanishes, and the user's steps may be far too long.
CURVATURES = (1e-4, 1.9), (0.03, 0.5), (0.2, 0), (1.5, 0.5), (1.0, 1)
CUBICS = (1e-4, 0.3), (0.05, 0), (0.5, 0), (0.3, 1)
# The size of a kink against the slope, and its cost.
KINK = 0.1, 1
# How fast the correlation of a remainder falls with the distance, and the share that has none.
DECAY, UNCORRELATED = 2, 1e-3
# The least factor on a variable, against a typical one.
LEAST_RELEVANCE = 0.05
# A fit takes this many of the nearest rows per variable, but beyond one for each at most this many.
ROWS_PER_VARIABLE, MOST_ROWS = 5, 80
# This many outputs at most get a fit of their own, which bounds the time.
MOST_REFITS = 9
# One whose curvature and remainder have less variance than this per squared initial step is linear.
LINEAR = 1e-7

# Planning on them (value_planner.py, merit.py, subproblem.py)

# The margin from the boundaries may cost this share of the predicted gain.
MARGIN_SHARE = 0.3
# It covers the last violations up to this share of a constraint's change.
SLIGHT_MISS = 1e-5
# The margin from a boundary that is known by its signs, in standard deviations.
SIGN_MARGIN = 0.3
# A violation weighs this many times its multiplier. Discrete variables cannot mend it by a short
# step, so with them it weighs more.
WEIGHT, DISCRETE_WEIGHT = 2, 6
# This is added to each multiplier, with f and the constraint in units of their slopes.
LEAST_MULTIPLIER = 0.067
# A jump goes to discrete values that have had fewer than this many points.
TRIES = 2
# A direction in which the steps add up to less than this share of the radius has no data.
UNCOVERED = 1e-4
SLSQP_STEPS = 60
# The accuracy of a step, and of the first guess at it, in units of each output's change.
ACCURACY, ROUGH_ACCURACY = 1e-12, 1e-5
# In those units, violations below this need no search of their own.
SLIGHT = 0.3

# Values that mislead (readings.py)

# The powers of a constraint that are tried, and by how much another must be straighter to be taken.
POWERS, STRAIGHTER = (1, 1 / 2, 1 / 3, 1 / 5, 1 / 8), 10
# f carries a penalty if it is this many times as steep towards infeasible points as anywhere
# inside.
JUMP = 5

# The search on models of values (value_search.py)

# The least radius, in initial steps, with which it goes on from an earlier search.
LEAST_RESUMED_RADIUS = 1e-4
# It is reviewed after this many calls per variable. It must then have gained this share of all
# that it has gained, or else at most this share of what the period before has brought.
REVIEW, GETTING_ON, CLOSING_IN = 8, 0.02, 0.3
# It gives way to the models of signs after this many calls per variable that raised flags.
BLOCKED = 3

# Its trust region (value_region.py). Radii are in initial steps.

# It ends at the first radius, and grows to the second at most if all variables have bounds.
LEAST_RADIUS, WIDEST_RADIUS = 1e-8, 6
# After a good step it becomes this multiple of that step, or the second if the gain was predicted
# to a tenth.
GROWTH, GROWTH_IF_EXACT = 1.5, 2
# The radius shrinks after a poor step only if the data cover every direction by this share of it.
WELL_COVERED = 0.1
# It ends when the models have seen no gain this many times in a row, at about this radius. A gain
# below this share of f counts as none.
CALM, TEST_RADIUS, VALUE_TOLERANCE = 2, 1e-4, 1e-12
# If f changes by this many such gains within that radius, a step is too long for the claim to hold.
COARSE = 1e10
# It shrinks by this factor after a point without a value.
AFTER_A_FLAG = 0.85
# The weights of the violation, against a typical one, by which known points are picked as centres.
RIVALS = 0.01, 0.03, 0.1, 0.3, 1, 3
# In variables of little effect it is up to this many times as long, but not beyond this radius. Its
# shape moves at this rate.
MOST_STRETCH, STRETCHED_UP_TO, STRETCH_RATE = 10, 1, 0.2
# It reaches at least this many values of a discrete variable to each side.
GAPS = 2
# With discrete variables it jumps to other values of theirs once it is down to this radius. It
# plans this many jumps per variable, each with a radius in this range.
JUMPS_FROM, JUMPS, JUMP_RADII = 0.2, 3, (1.5, 6)
# A challenger ends if its violation can fall by less than this share, at less than this radius.
STUCK, STUCK_WITHIN = 0.01, 0.5
# It may still gain this many times what its last steps were to gain, or were off by.
OUTLOOK = 5
# The margin grows by this factor after a violation that was not predicted, and else shrinks by it.
CAUTION_FACTOR, MOST_CAUTION = 1.5, 5
STUDIED = 3
