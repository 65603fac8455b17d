"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

Lengths are in the unit of the models, and n is the number of variables.
"""

from typing import NamedTuple

# The terms of a quadratic (basis.py)

# With more variables than this, mixed terms cost too much time and are treated as error.
MOST_WITH_MIXED_TERMS = 12
# The size of that error, relative to the curvature. More makes distant outcomes count less.
MISSING_MIXED_TERMS = 0.3
# The prior size of a mixed term, relative to a square. Less favours curvature along the axes.
MIXED_PRIOR = 0.3
# The prior size of a curvature that is common to all variables, relative to a square. More favours
# round boundaries.
COMMON_PRIOR = 1.2
# The size of the third order, relative to the squared curvature. More makes a model more local.
THIRD_ORDER = 0.1

# A model of signs (constraint_model.py)

# A model keeps this many times n + 1 outcomes. More sharpen it, and slow each fit.
SIGNS_PER_VARIABLE = 12
# The same under noise, where each outcome tells less.
SIGNS_IF_NOISY = 50
# When outcomes are forgotten, the newest has this bonus on its influence over the oldest.
RECENCY = 3e-3
# The same under noise. More lets the model follow the search sooner.
RECENCY_IF_NOISY = 0.1
# Each fit tries these factors on the variance of the noise, and keeps the likeliest.
NOISE_FACTORS = (0.4, 0.8, 1, 1.25, 2.5)
# The prior size of the constant term, relative to the slope. More expects a farther boundary.
OFFSET_PRIOR = 3.0
# The prior size of the curvature at first, relative to the slope.
CURVATURE = 0.1
# The prior stays above this, so that a boundary that has looked flat can still turn out curved.
LEAST_CURVATURE = 1e-3
# The prior stays below this, so that curvature cannot explain every outcome away.
MOST_CURVATURE = 1.5
# A fit multiplies the prior by the ratio of the seen to the expected squared curvature, to this
# power. With 0.5 it would go the whole way at once.
CURVATURE_RATE = 0.15
# That ratio counts as at least this, which limits the fall of the prior in one fit.
LEAST_CURVATURE_RATIO = 0.3
# That ratio counts as at most this, which limits the rise of the prior in one fit.
MOST_CURVATURE_RATIO = 3
# A full fit is due once the model's `doubt` reaches this, times the cost of a fit. Until then each
# outcome only updates the belief. Fewer fits save time, and leave the boundary less certain.
DOUBT_PER_FIT = 0.8
# The cost of a fit is taken to grow with n³, and to be 1 for this many variables.
USUAL_VARIABLES = 10
# The cost counts as at most this, so that large models still get their fits.
MOST_FIT_COST = 2
# Under noise, a full fit is due once the `doubt` reaches 1 for each this many outcomes kept.
POINTS_PER_DOUBT = 30
# An outcome that agrees with the model by no more standard deviations than this gets a full fit.
SURPRISE = -1.5
# An outcome that was expected by more than this many standard deviations teaches nothing.
CERTAIN = 3
# The most sweeps of expectation propagation in one fit. The next fit goes on from there.
SWEEPS = 8
# The sweeps end once no mean moves by this many standard deviations.
SETTLED_SITES = 0.3
# A sweep makes this share of each change, since sites that all change at once can overshoot.
DAMPING = 0.6

# The models of all flags (boundaries.py)

# There are at most MODELS + MODELS_PER_VARIABLE·n models, since each costs time at every point.
MODELS = 30
MODELS_PER_VARIABLE = 3
# A new model begins with the last PASSED + PASSED_PER_VARIABLE·n feasible points. More make its
# first belief sharper, and its first fit slower.
PASSED = 5
PASSED_PER_VARIABLE = 3
# Failures count as a boundary, and not as bad luck, once they lead the successes by this many.
FAILURES = 3
# After that, a failure counts at once if its score is above this many standard deviations.
UNEXPECTED = -2

# Several boundaries behind one flag (shared_flags.py)

# The chance that a boundary yet unknown is crossed. More finds boundaries sooner, and invents more.
UNKNOWN_BOUNDARY = 0.05
# The most boundaries behind one flag. Each costs calls to learn.
MOST_BOUNDARIES = 4
# At most this many violations leave a boundary at a time, since the chances of the others then
# change.
REASSIGNED = 3

# The model of f (objective_model.py)

# The model keeps this many earlier values for each coefficient of a full quadratic. More determine
# the curvature better, and reach further back along the path.
VALUES_PER_COEFFICIENT = 1.5
# It keeps this many values on top, which matter when n is small.
SPARE_VALUES = 5
# It keeps no more earlier values than this, since the time of a fit grows with their cube.
MOST_VALUES = 250
# How readily H changes on its diagonal, compared with anywhere. More favours a separable f.
DIAGONAL = 3.0
# How readily H changes by a multiple of I, compared with anywhere. More favours a round f.
UNIFORM = 2.0
# Points whose squared distance from the centre is below this, in the unit of the fit, count about
# as exact as the centre.
NEAR_THE_CENTRE = 0.1
# The weight of the latest prediction in a fit's regret. More switches between the fits sooner.
REGRET_RATE = 0.2


class Fit(NamedTuple):
    """One of the fits that compete.

    Attributes:
        tolerance: How much of the data is taken for error.
        memory: The share of the old curvature that is kept.
    """

    tolerance: float
    memory: float


FITS = (
    # This one all but interpolates, which suits an f that is nearly quadratic.
    Fit(tolerance=1e-11, memory=1.0),
    # This one smooths, which suits an f that is not.
    Fit(tolerance=1e-3, memory=1.0),
    # This one starts afresh each time, which suits a curvature that changes along the path.
    Fit(tolerance=1e-6, memory=0.0),
)

# The model of a noisy f (regression.py)

# The model keeps this many times n + 1 values. More average out more noise, and cost time.
NOISY_VALUES_PER_VARIABLE = 150
# It keeps no more than this many in all, which limits the time of a fit.
MOST_NOISY_VALUES = 1500
# Values are measured from the median of this many nearest ones, which an outlier cannot move far.
LEVEL_POINTS = 5
# The prior size of the constant and of the gradient, in typical slopes. It leaves them to the data.
LINEAR_PRIOR = 10
# The prior size of the curvature at first, in typical slopes. The fits adapt it.
FIRST_CURVATURE = 0.1
# The size of the third order at first, in typical slopes. The fits adapt it.
FIRST_MISFIT = 0.01
# The least noise, in typical slopes. With less, as for an exact quadratic f, rounding errors take
# over the fit.
LEAST_NOISE = 1e-6
# A residual beyond this many standard deviations marks an outlier. The larger, the less it counts.
OUTLIER = 3.0
# A squared residual is expected to be at least this share of the value's variance. Otherwise a
# value that the fit follows closely would be an outlier by the slightest residual.
LEAST_FREEDOM = 0.02
# This is added to the seen and to the expected sum of squares, so that few data change little.
INERTIA = 0.3
# One fit multiplies the noise, the misfit or the prior of the curvature by at least this.
LEAST_CORRECTION = 0.6
# It multiplies them by at most this. A wider range adapts faster and less steadily.
MOST_CORRECTION = 1.6

# The cost of a step (planner.py, risk.py)

# The weight of the gain, relative to the chance of being feasible. More dares longer steps.
GREED = 3.0
# The factor on that weight if the models are in full doubt.
GREED_IN_DOUBT = 0.5
# The weight of the barrier at a bound or a plane. More approaches them more slowly.
BARRIER = 0.15
# The factor on that weight if the models are in full doubt.
BARRIER_IN_DOUBT = 4
# A barrier is level from this many radii away from its limit.
BARRIER_RANGE = 10
# A limit that is this many radii away from the centre gets no barrier, which saves time.
NEAR_LIMIT = 20
# A violation that is expected by more than this many standard deviations teaches little.
MAX_SCORE = 0.5
# The weight of the squared excess over that score. More makes it a harder limit.
PENALTY = 20.0
# This many standard deviations of what a model cannot express are assumed to be in the way. Far
# from the data, every point would otherwise seem an even bet, for ever.
CAUTION = 1.5
# How far a plan follows a random draw from the beliefs. More tries more of the doubtful directions.
DRAW = 0.5
# The margin, in standard deviations, from the boundaries of a shared flag that are not being tried.
SPARED = 4.0
# The boldness of a plan is the size of its batch to this power. The plans of one batch differ more
# and dare more, since only one of them has to succeed. For single points, more boldness saves a
# few calls on easy problems and fails on curved ridges.
BOLDNESS = 0.3
# Each plan of a batch shifts each boundary by up to this many standard deviations, either way, so
# that the plans take different risks.
BATCH_BIAS = 1

# Finding the cheapest step (planner.py, risk.py)

# The starts straight downhill range from the radius down over this many powers of ten, since a
# boundary may leave very little room.
START_DECADES = 12
# One start is this many times as long as the last plan's ellipsoid, in case there is more room now.
LONGER_START = 4
# This many starts are drawn from that ellipsoid. More cost time, and may find a cheaper step.
SHAPED_STARTS = 4
# If there are planes, this many random directions are tried as well.
RANDOM_STARTS = 8
# Each of those directions is tried at these shares of the radius.
RANDOM_START_LENGTHS = (0.3, 1e-3, 1e-6)
# A start goes at most this share of the way to a bound, where the barrier is infinite.
START_ROOM = 0.9
# A start leaves a bound that the centre is on by at least this share of its largest entry.
NUDGE = 1e-3
# Newton's method ends after this many steps, which limits the time of a plan.
NEWTON_STEPS = 25
# It ends sooner when it expects to lower the cost by less than half of this.
NEAR_ENOUGH = 0.1
# Its line search tries these multiples of Newton's step, all at once.
NEWTON_LENGTHS = (8, 4, 2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4, 1e-6)
# For the Hessian, a step counts as at least this many standard deviations inside each boundary.
LEAST_DEPTH = 0.2
# How far a step is scattered round the cheapest, as a share of the plan's ellipsoid. More spreads
# the data better, and gains less.
SCATTER = 0.7
# These multiples of the scatter are tried in turn, and the first affordable one is taken.
SCATTER_SHARES = (1, -1, 0.5, -0.5, 0.1, 0)
# A scatter is affordable if it adds less than this to the cost.
SCATTER_COST = 2

# Long steps in flat variables (long_steps.py, trust_region.py)

# The search creeps if its plan gains less than a step of this length straight downhill would.
CREEPING = 0.1
# In full doubt, this share of a creeping search's steps are long ones. 0 turns long steps off.
LONG_SHARE = 0.7
# A variable is flat if it changes f by less than this share of the steepest slope.
FLAT = 0.2
# Variables whose effects are well below this share count as equally flat, and take turns.
EQUALLY_FLAT = FLAT / 4
# Each long step makes its variable count as this many times less flat, so that others get a turn.
DELAY_PER_TRY = 3
# A flat variable gets this many long steps, which limits the calls that they can waste.
LONG_STEPS = 5
# A long step goes at least this share of the way to a bound.
SHORTEST_LONG_STEP = 0.12
# It goes at most this share. More leaves a wider plateau, and is infeasible more often.
LONGEST_LONG_STEP = 0.45
# It also goes up to this far uphill in the other variables, to get clear of the boundaries.
INWARDS = 0.2

# Testing the multipliers at an end (multipliers.py, trust_region.py)

# A boundary is active if it cuts this many times the last plan's ellipsoid.
ACTIVE_WITHIN = 30
# This many draws from the beliefs must all be free of negative multipliers.
MULTIPLIER_DRAWS = 20
# The factor on the spread of those draws. Beliefs from signs alone can be too sure.
MULTIPLIER_SPREAD = 3.0
# A multiplier counts as negative if forbidding that leaves this many times as much of the slope
# unbalanced. Less tries more ways.
UNBALANCED = 2
# A step along a doubtful way is as long as a step downhill that gains this many tolerances. That is
# long compared with the boundaries' offsets, and too short for their curvature to matter.
TRIAL_GAIN = 1e3
# That length is multiplied by a random factor from 1 to this, so that the steps differ.
TRIAL_SPREAD = 2

# Judging the predictions (track_record.py)

# A change of f came out as predicted if it was within this share of the prediction.
CLOSE = 0.3
# This many such changes in a row prove the models. Fewer let luck prove them.
ACCURATE = 3
# A slope that has fallen by this factor proves them too, since f has then levelled off.
LEVELLING = 30
# The doubt tends to 0 if the gains are missed by a share of 10 to this power, or less.
MISS_WITHOUT_DOUBT = -3
# It tends to 1 if they are missed by a share of 10 to this power, or more.
MISS_IN_FULL_DOUBT = -1
# The weight of the latest prediction in the doubt.
DOUBT_RATE = 0.3
# Gains below this share of the whole gain only polish, and need not be predicted as well.
FINE = 1e-6

# The trust radius (track_record.py, trust_region.py)

# The radius shrinks after a step that achieves less than this share of its predicted gain.
POOR_RATIO = 0.1
# It may grow after a step that achieves more than this share.
GOOD_RATIO = 0.5
# A step fills a radius of this many times its length. A good step makes the radius at least that.
RADIUS_PER_LENGTH = 2
# The factor on the radius after a poor step that has filled it. A shorter step shrinks it more.
SHRINKING = 0.7
# That factor is at least this, so that one poor step cannot collapse the region.
FASTEST_SHRINKING = 0.5
# The factor on the radius after a good step.
GROWTH = 1.2
# A radius of this many times the step's length did not hold the step back, and does not grow.
FAR_INSIDE = 30
# The factor on the radius after an unexpected failure, since long steps fail more often.
SHRINKING_ON_FAILURE = 0.6

# Giving up (trust_region.py)

# One call counts for 1 over the size of its batch to this power. With 1, a whole batch would count
# as one call, and with 0 each of its points would.
BATCH_DISCOUNT = 0.5
# The models are dropped after FRUITLESS + FRUITLESS_PER_VARIABLE·n calls in a row without a gain.
# More gives them longer to learn a hard boundary, and wastes more calls where they cannot.
FRUITLESS = 25
FRUITLESS_PER_VARIABLE = 4
# With several boundaries behind a flag, a call tells less, and this many times as many may be
# fruitless.
PATIENCE_IF_SHARED = 3
# After this share of the fruitless calls that end the search, a flag may stand for several
# boundaries. Less slows the search at single boundaries that are strongly curved.
STUCK = 0.8
# This many fruitless calls in a row, per variable, show that the boundaries are hard to model.
HARD = 2
# The models are dropped after UNPROVEN + UNPROVEN_PER_SQUARE·(n + 2)² values without being proven.
# The limit grows like the number of coefficients of a quadratic.
UNPROVEN = 15
UNPROVEN_PER_SQUARE = 4
# They are dropped in any case after CALLS + CALLS_PER_SQUARE·(n + 2)² calls, which is many times
# what a smooth problem needs.
CALLS = 100
CALLS_PER_SQUARE = 15

# Beginning and falling back (strategy.py, trust_region.py)

# The models' unit is the initial step, but at least the plain strategy's present step and at most
# this many of those. They cope better with too large a unit than with too small a one.
WIDEST_UNIT = 100
# New models learn from this many times n + 2 earlier violations of each flag.
STUDIED = 3
# After a search with models, the plain strategy gets this many times as many calls. That limits
# the share of the calls that useless models can waste.
REST = 5
# A search with models counts this many calls on top, so that a rest follows even the shortest.
CALLS_TO_BEGIN = 10

# Discrete variables (lattice_steps.py, trust_region.py)

# The generations of the evolution on the models. More find better steps, and cost time.
GENERATIONS = 8
# The steps that survive each generation. Fewer make the evolution greedier.
PARENTS = 15
# The new steps in each generation. They cost no calls, and are ranked all at once.
OFFSPRING = 200
# A mutation changes this share of the variables on average, and leaves the others as they are.
MUTATED_SHARE = 0.25
# It changes at least this many on average, so that few mutations are empty when n is small.
MUTATED_VARIABLES = 1.5
# The largest mutations have a standard deviation of at least this many gaps between values, so
# that rounding does not undo them all.
LATTICE_REACH = 1.2
# The trust radius is at least this many gaps, so that it holds the neighbouring values.
LATTICE_RADIUS = 1.5
# This many of the points before the latest are remembered too, so as not to propose them again.
TRIED = 50
