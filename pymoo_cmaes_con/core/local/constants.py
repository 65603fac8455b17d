"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# The criteria for an end (monitor.py)

# Under noise, a gain may be luck up to this many standard deviations of f and, if the constraints
# are noisy or rough, up to this share of the whole gain.
LUCK, LUCK_AT_BOUNDARIES = 3, 0.02
# This many calls per variable without a larger gain end a descent: without and with models.
NOISY_PATIENCE, NOISY_PATIENCE_OF_MODELS = 10, 3
# If f or x is rounded, this many times (n + 2)² calls without a gain mean that the resolution is
# reached. Models need only this many times n + 2, or twice that if it is f that is rounded.
ROUNDED_PATIENCE = 5
# The samples that test the models' claim of an end may spread this many times as far as the gain
# that the models rule out. They are awaited for this many calls per variable.
FLAT_SPREAD, FLAT_TEST_CALLS = 300, 20

# What follows (policy.py, descent.py)

# New distributions that are tried at a point where the descent has stalled.
RECOVERIES = 3
# The (1+1) strategy crawls if a decade of f takes this many times (n + 2)² calls per active flag.
# Less helps at kinks, and hands over more smooth problems that are only hard.
CRAWL = 12
# The calls between two looks at that pace.
CALLS_PER_LOOK = 20
# The first step of a new distribution, in units of the variables' scale. After a hand-over it must
# get clear of the boundaries; to recover from an end it must stay by the point.
HAND_OVER_STEP, RECOVERY_STEP = 0.1, 1e-3
# The steps that check for a shared flag are this many times the thinnest axis. At an end, where
# rounding matters, they have a least length; the longest keeps a boundary's curvature out of it.
FLAG_AXES, LEAST_FLAG_STEP, LONGEST_FLAG_STEP = 30, 1e-6, 0.03
# A flat best value may be a failure code if the next one is this share of the gain above it.
CODE_GAP = 1e-3

# Sampling (sampling.py, surrogate_sampling.py)

# After this many infeasible draws in a row, a batch will evidently never be full.
HOPELESS_STREAK = 1000
# The models work to this share of |f|, or of 1. Nearer to rounding, their boundaries are noise.
MODEL_TOLERANCE = 1e-12
# If f is rounded, they work to this share of its last digit.
BELOW_A_DIGIT = 0.02
# Plain samples get this many calls for each value that they need in order to confirm an end.
CONFIRMING_BLOCKS = 20

# The descent under noise (noisy_descent.py)

# The share of the plans that aim at the result, and not at better models. In this last share of the
# budget, all of them do.
AIMED, AIMED_AT_THE_END = 0.25, 0.2
# The decades, in units of the noise, by which a plan may lead uphill: for each of the two kinds.
UPHILL_IF_AIMED, UPHILL = (-3, 0.5), (-1, 1.5)
# The spread of the belief about f that a plan for better models follows.
DRAWS = (0.5, 1.5)
# A plan may go as far as the quadratic holds to this many times the noise, and this many initial
# steps per variable at most. Once the descent has come further than that, it may go as far again.
REACH, LONGEST = 3, 2
# The models must put the result's risk of failing at this share of what `pass_rate` allows.
RISK_SHARE = 0.6
# The margins of the aimed plans vary by these factors, so that one of them is just safe enough.
MARGINS = 0.85, 1.15
# The incumbent is chosen among this many of the last feasible points.
CANDIDATES = 80
# After this many calls per variable, a plan serves two points, and so on. That bounds the overhead.
CALLS_PER_REUSE, MOST_REUSES = 100, 10
# The first guess of a boundary's noise, in initial steps: if the flags are known to be noisy or
# rough, and if not. Too large a guess takes a narrow feasible region for noise.
BOUNDARY_NOISE, SLIGHT_BOUNDARY_NOISE = 1e-2, 1e-4

# Doubting an end (thin_axes.py)

# Between 1/2, the power of δ for an axis that is long, and 1 for one that is thin. Less doubts
# more true optima, at the cost of a recovery; more accepts a collapse in a steep valley.
THIN = 2 / 3
# A boundary counts as active if it was hit this near, in units of the variables' scale.
ACTIVE_WITHIN = 1e-4

# The check for a failure code (checks/floor.py)

# They narrow the edge down to a millionth, which leaves a thousandth even of a square root.
HALVINGS = 20
# The last values keep their distance if it varies by less than this factor.
STEADY = 1.05

# The repeat (checks/repeat.py)

# A failed evaluation may be bad luck, so it is repeated this often, unless all others fail too.
RETESTS = 3

# The check for a shared flag (checks/shared_flag.py)

# This many pairs in a row without a sign end the check, and this many signs decide it.
PAIRS, SIGNS = 7, 3

# The check that every variable has been searched (checks/effects.py)

# A change of f is a clear effect from this share of the largest spread of f on.
CLEAR_EFFECT = 1e-3
# At a constraint, the steps begin this share of the way to the highest feasible point.
INWARDS = 0.02
# Each side gets up to this many lengths. Without a bound, the last is this many times the
# variable's size, or 1 if that is more.
MOST_LENGTHS, FARTHEST = 6, 100
# If an effect shows only at this many times the initial step, the descent begins anew.
FAR_LARGER = 30
# Between a length that gains and one that loses, others are tried until they are this close.
FINEST_RATIO = 1.2
