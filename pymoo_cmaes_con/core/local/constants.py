"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

Throughout, n is the number of variables. The spread of f is its range in one block of values.
"""

# Blocks of values (blocks.py)

# A block has this many values. Larger blocks make a small spread less likely to be chance, and
# delay the end.
BLOCK_BASE = 10
BLOCK_PER_VARIABLE = 5
# A block also spans this many batches, so that it shows more than one generation.
BLOCK_BATCHES = 5

# What counts as a change of f (monitor.py)

# Along a boundary, far more may be left to gain than the last values vary. So those must vary by
# less than this share of what `ftol_rel` or `ftol_abs` allows.
FTOL_SHARE = 0.1
# The default of `tolfun` and `tolx`. It is scaled down for problems whose scale is below 1.
TOLERANCE = 1e-11
# A change of f says nothing about noise or progress up to this many times that tolerance.
NEGLIGIBLE_TOLERANCES = 10
# Two ends count as the same within this many negligible changes, or this many spreads of f.
SAME_END_NEGLIGIBLES = 100
SAME_END_SPREADS = 10
# A stretch of calls has made real progress if it has brought this share of the whole gain.
REAL_PROGRESS = 0.1
# The search has closed in once the spread of f has shrunk by this factor, which is one digit.
CLOSED_IN = 0.1
# If the spread grows by this factor, the search has moved on, and its pace is measured afresh.
OPENED_UP = 100
# The steps have shrunk without a gain if the last gain is this many times the spread of f.
OLD_GAIN = 1e4

# The criteria for an end (monitor.py)

# f is flat after this many blocks' worth of ties with the best value. By then the step size has
# had the time to grow beyond a plateau.
FLAT_BLOCKS = 2
# The calls between two checks of the steps. A check costs O(n²), and so O(n) for each call.
X_CHECK_BASE = 20
X_CHECK_PER_VARIABLE = 2
# f seems unbounded once x has moved this many times its initial scale towards an open side.
FAR_AWAY = 1e12
# f also seems unbounded below this many times the size of its first value. Squares of values
# that are not much larger would overflow.
BOTTOMLESS = -1e150
# A stall is judged over a period of STALL_BASE + STALL_PER_SQUARE·(n + 2)² calls. A shorter one
# gives up sooner, also on problems that are only hard.
STALL_BASE = 2000
STALL_PER_SQUARE = 100
# That period allows for batches of up to this size. Larger batches get a multiple of it.
STALL_BATCH_BASE = 4
STALL_BATCH_PER_VARIABLE = 2

# The criteria under noise and rounding (monitor.py)

# A gain may be luck up to this many standard deviations of f.
LUCK = 3
# If the constraints are noisy or rough, this share of the whole gain may be luck as well.
LUCK_AT_BOUNDARIES = 0.02
# A descent ends after this many times n + 2 calls without a gain beyond luck.
NOISY_PATIENCE = 10
# Models gain in fewer calls, so they get this many instead.
NOISY_PATIENCE_OF_MODELS = 3
# A population gets at least this many generations.
NOISY_PATIENCE_IN_BATCHES = 3
# If f or x is rounded, this many times (n + 2)² calls without a gain mean that the resolution is
# reached. Models get only this many times n + 2.
ROUNDED_PATIENCE = 5
# Models get this many times as long if it is f that is rounded.
MORE_PATIENCE_IF_F_IS_ROUNDED = 2
# A population gets at least this many generations.
ROUNDED_PATIENCE_IN_BATCHES = 10

# The test of the models' claim that f is flat (monitor.py, surrogate_sampling.py)

# The test needs this many values more than there are variables.
FLAT_TEST_EXTRA_VALUES = 4
# Those values are awaited for this many times n + 3 calls, because some samples are infeasible.
FLAT_TEST_CALLS = 20
# They may spread this many times as far as the gain that the models rule out.
FLAT_SPREAD = 300
# The samples come from the last plan's ellipsoid, enlarged by at most this factor. The limit
# matters when that plan has predicted almost no gain.
MOST_ENLARGEMENT = 1e6

# Recoveries and hand-overs (policy.py, descent.py)

# This many new distributions are tried while an end stays in doubt.
RECOVERIES = 3
# After stagnation, only this many are tried, because each may take a whole period of a stall.
RECOVERIES_AFTER_STAGNATION = 1
# The first step of a recovery, in units of the variables' scale. It must stay by the point.
RECOVERY_STEP = 1e-3
# The first step after a hand-over, in the same units. It must get clear of the boundaries.
HAND_OVER_STEP = 0.1
# The calls between two looks at the pace of a descent.
CALLS_PER_LOOK = 20
# A digit of f may take this many blocks' worth of calls before the descent counts as slow.
USUAL_BLOCKS = 2
# The (1+1) strategy crawls if a digit takes this many times (n + 2)² further calls per active flag.
# Less helps at kinks, and hands over more smooth problems that are only hard.
CRAWL = 12
# If no flag is active, the strategy gets as long as it would for this many.
CRAWL_FLAGS_IF_NONE = 2
# With more active flags than this, the successor must learn the normals of the boundaries.
FEW_FLAGS = 2
# A flat best value may be a failure code if the next one is this share of the gain above it.
CODE_GAP = 1e-3

# Sampling (sampling.py, surrogate_sampling.py)

# After this many infeasible draws in a row, a batch will evidently never be full.
HOPELESS_STREAK = 1000
# The models work to this share of |f|, or of 1. Nearer to rounding, their boundaries are noise.
MODEL_TOLERANCE = 1e-12
# |f| counts only up to this many times the variation of f, so that an offset costs no accuracy.
MODEL_SIZE_IN_VARIATIONS = 100
# If f is rounded, the models work to this share of its last digit.
BELOW_A_DIGIT = 0.02
# Plain samples get this many calls for each value that they need in order to confirm an end.
CONFIRMING_CALLS_PER_VALUE = 20
# The models rest for this many times as long, so that they do not return before that is done.
REST_WHILE_CONFIRMING = 2

# The descent under noise (noisy_descent.py)

# This share of the plans aims at the result. The others explore, to improve the models.
AIMED = 0.25
# All plans aim at the result once the calls left are fewer than this share of those made.
AIMED_AT_THE_END = 0.2
# A plan may lead uphill by the noise times 10 to a power from this range.
UPHILL_IF_AIMED = (-3, 0.5)
UPHILL_IF_EXPLORING = (-1, 1.5)
# A plan that explores follows a model of f that is drawn from the belief about f. The spread of
# that belief is multiplied by one of these factors.
BELIEF_SPREADS = (0.5, 1.5)
# A plan may go as far as the quadratic holds to this many times the noise.
REACH = 3
# It may go at most this many initial steps per variable. Once the descent has come further than
# that, it may go as far again.
LONGEST = 2
# Without a plan, a random step is as long as the radius times 10 to a power from this range.
BLIND_STEP = (-3, 0)
# The models must put the result's risk of failing at this share of what `pass_rate` allows.
RISK_SHARE = 0.6
# That risk is divided among the boundaries that lie within this many standard deviations.
RISKY_WITHIN = 4
# The margins of the aimed plans vary in this range, so that one of them is just safe enough.
MARGIN_FACTORS = (0.85, 1.15)
# The incumbent is chosen among this many of the last feasible points.
CANDIDATES = 80
# After each stretch of this many times n + 1 calls, a plan serves one point more. That bounds
# the overhead.
CALLS_PER_REUSE = 100
MOST_REUSES = 10
# A fit waits one call longer for each this many values, since one more then changes it little.
VALUES_PER_SKIPPED_FIT = 100
# The first values are fitted this often, since each fit moves the estimated noise only a little.
FIRST_FITS = 10
# This many of the nearest feasible points are remembered for the first models of boundaries.
FIRST_PASSED = 3
# The first guess of a boundary's noise, in initial steps, if the flags are noisy or rough.
BOUNDARY_NOISE = 1e-2
# The guess if they are not. Too large a guess takes a narrow feasible region for noise.
SLIGHT_BOUNDARY_NOISE = 1e-4
# A boundary's noise matters for f if the boundary lies within this many times that noise.
BLURRING_WITHIN = 10

# Doubting an end (thin_axes.py)

# An axis is thin below this power of δ. It lies between 1/2, the power for a long axis, and 1 for
# a thin one. Less doubts more true optima, at the cost of a recovery; more accepts a collapse in
# a steep valley.
THIN = 2 / 3
# δ is relative to the widest spread of f, but to no more than this many times |f| or 1. Otherwise
# a few huge values would make δ so small that no axis is thin.
WIDEST_IN_SIZES = 30
# δ counts as at most this, so that the axes of an end with a coarse tolerance are not all thin.
LARGEST_DELTA = 1e-3
# A boundary counts as active if it was hit this near, in units of the variables' scale.
ACTIVE_WITHIN = 1e-4
# It also counts if it was hit within this many times the longest axis.
ACTIVE_WITHIN_AXES = 30

# The check for a failure code (checks/floor.py)

# This many halvings narrow the edge down to a millionth, which leaves a thousandth even of a
# square root.
HALVINGS = 20
# This many of the last values above the floor decide.
LAST_GAPS = 3
# They keep their distance from the floor if it varies by less than this factor.
STEADY = 1.05

# The repeat (checks/repeat.py)

# A failed evaluation may be bad luck, so it is repeated this often, unless all others fail too.
RETESTS = 3

# The check for a shared flag (checks/shared_flag.py)

# The steps are this many times the thinnest axis of the distribution.
FLAG_AXES = 30
# At an end, where rounding matters, they are at least this long, in units of the variables' scale.
LEAST_FLAG_STEP = 1e-6
# No check is made with steps longer than this, because a boundary's curvature would show in it.
LONGEST_FLAG_STEP = 0.03
# A variable moves only if its bounds are this many standard deviations away, so that the two
# steps of a pair are hardly ever clipped.
FLAG_ROOM = 4
# The flag is shared once this many pairs of steps have raised it on both sides.
BLOCKED_PAIRS = 3
# It is not shared once this many pairs in a row have not done so.
OPEN_PAIRS = 7

# The check that every variable has been searched (checks/effects.py)

# A change of f is a clear effect from this share of the largest spread of f on.
CLEAR_EFFECT = 1e-3
# At a constraint, the steps begin this share of the way to the highest feasible point.
INWARDS = 0.02
# The lengths on one side grow by at most this factor, as far as MOST_LENGTHS allows.
LENGTH_RATIO = 2.5
# Each side gets up to this many lengths. Each costs a call for every variable without an effect.
MOST_LENGTHS = 6
# Without a bound, the last length is this many times the variable's size, its step or 1.
FARTHEST = 100
# If an effect shows only at this many times the initial step, the descent begins anew.
FAR_LARGER = 30
# Between a length that gains and one that loses, this many others are tried at a time.
LENGTHS_BETWEEN = 2
# That goes on until the two differ by less than this factor.
FINEST_RATIO = 1.2

# A constant objective (descent.py)

# If f has had only one value at this many points per variable, the user probably wants no more than
# a feasible design. The check of effects still tries each variable far away.
CONSTANT_VALUES = 2
