"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# The terms of a quadratic (basis.py)

# With more variables, mixed terms cost too much time and are treated as error.
MOST_WITH_MIXED_TERMS = 12
# Prior sizes of a mixed term and of a curvature common to all variables, against one square.
MIXED_PRIOR = 0.3
COMMON_PRIOR = 1.2

# A model of signs (constraint_model.py)

# The outcomes per variable that a model keeps: more sharpen it, and slow each fit.
SIGNS_PER_VARIABLE, SIGNS_IF_NOISY = 12, 50
# The factors that each fit tries on the variance of the noise.
NOISE_FACTORS = 0.4, 0.8, 1, 1.25, 2.5
OFFSET_PRIOR = 3.0
# The prior size of the curvature against the slope: at first, and the range it is learned in.
CURVATURE = 0.1
LEAST_CURVATURE, MOST_CURVATURE = 1e-3, 1.5
# A full fit follows once the outcomes since the last one were this improbable in sum, at n = 10
# and in proportion to the cost of a fit. Until then each only updates the belief. Fewer fits save
# time, and leave the boundary less certain.
DOUBT_PER_FIT = 0.8
# So does one outcome that was this unlikely, in standard deviations.
SURPRISE = -1.5
# An outcome that was expected by this many standard deviations teaches nothing.
CERTAIN = 3
# The most sweeps of expectation propagation in one fit, and the share of each change that is made.
SWEEPS = 8
DAMPING = 0.6

# Several boundaries behind one flag (shared_flags.py)

# The chance that a boundary yet unknown is crossed. More finds boundaries sooner, and invents more.
UNKNOWN_BOUNDARY = 0.05
MOST_BOUNDARIES = 4
# This many violations at most leave a boundary at a time, since the chances of the others then
# change.
REASSIGNED = 3

# The model of f (objective_model.py)

MOST_VALUES = 250
# How readily H changes on its diagonal, and evenly, compared with anywhere.
DIAGONAL, UNIFORM = 3.0, 2.0
# Three fits compete: (how much of the data is taken for error, how much old curvature is kept).
FITS = ((1e-11, 1.0), (1e-3, 1.0), (1e-6, 0.0))

# The model of a noisy f (regression.py)

# The points that are kept: per variable, and at most. More average out more noise, and cost time.
NOISY_VALUES_PER_VARIABLE, MOST_NOISY_VALUES = 150, 1500
# A residual beyond this many standard deviations counts as an outlier, the less the larger it is.
OUTLIER = 3.0
# In units of the slope. With less, as for an exact quadratic f, rounding errors take over the fit.
LEAST_NOISE = 1e-6

# Choosing a step (planner.py)

# The weights of the gain and of the bounds, against the chance of being feasible.
GREED = 3.0
BARRIER = 0.15
# The factors on those two if the models are in full doubt.
GREED_IN_DOUBT, BARRIER_IN_DOUBT = 0.5, 4
# A violation that is more likely than this many standard deviations teaches little.
MAX_SCORE = 0.5
PENALTY = 20.0
# What a model cannot express is assumed to be in the way. Far from the data, every point would
# otherwise seem an even bet, for ever.
CAUTION = 1.5
# How far a plan follows a random draw from the beliefs, and is scattered round the best step.
DRAW, SCATTER = 0.5, 0.7
# The margin, in standard deviations, from the boundaries of a shared flag that are not being tried.
SPARED = 4.0
# Newton's method ends after this many steps, or when it expects to lower the cost by half of this.
NEWTON_STEPS, NEAR_ENOUGH = 25, 0.1

# Long steps in flat variables (long_steps.py, trust_region.py)

# The search creeps if its plan gains less than a step of this length straight downhill would. In
# full doubt, this share of its steps are then long ones.
CREEPING, LONG_SHARE = 0.1, 0.7
# A variable is flat below this share of the steepest slope, and gets this many long steps.
FLAT, LONG_STEPS = 0.2, 5
# Each goes between these shares of the way to a bound, and up to this far uphill in the others.
LONG_SHARES, INWARDS = (0.12, 0.45), 0.2

# Testing the multipliers at an end (multipliers.py)

# A boundary is active within this many times the last plan's ellipsoid.
ACTIVE_WITHIN = 30
# This many draws from the beliefs, with their spread multiplied by this, must all agree. Beliefs
# from signs alone can be too sure.
MULTIPLIER_DRAWS, MULTIPLIER_SPREAD = 20, 3.0

# Judging the models (trust_region.py)

# Failures are taken for a boundary, and not for bad luck, once they lead the successes by this
# many. After that, one counts at once unless the model is this many standard deviations from
# expecting it.
FAILURES, UNEXPECTED = 3, -2
# The models are proven by this many changes of f in a row that they predict to within this share.
ACCURATE, CLOSE = 3, 0.3
# The doubt tends to 0 if gains are predicted to within 10 to the first power, and to 1 from the
# second on. It moves at this rate.
MISSES, DOUBT_RATE = (-3, -1), 0.3
# Gains below this share of the whole gain only polish, and need not be predicted as well.
FINE = 1e-6
# A step along a doubtful way is as long as a step downhill that gains this many tolerances: far for
# the boundaries' offsets, and near for their curvature.
TRIAL_GAIN = 1e3
# After this share of the fruitless calls that end the search, a flag may stand for several
# boundaries. Less slows the search at single boundaries that are strongly curved.
STUCK = 0.8
# This many fruitless calls in a row, per variable, show that the boundaries are hard to model.
HARD = 2
# With several boundaries behind a flag, a call tells less, and this many times as many may be
# fruitless.
PATIENCE_IF_SHARED = 3
# New models learn from this many violations of each flag, per variable.
STUDIED = 3

# Falling back (strategy.py)

# After a search with models, the plain strategy gets this many times as many calls.
REST = 5

# Discrete variables (lattice_steps.py, trust_region.py)

GENERATIONS, PARENTS, OFFSPRING = 8, 15, 200
# With models of signs, the radius is at least this many gaps between values, and this many of the
# last points are not proposed again.
LATTICE_RADIUS, TRIED = 1.5, 50
