"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

"Calls per variable" are multiplied by n + 2, unless it is said otherwise. A "step" that serves as
a unit of length is the initial step of the variable.
"""

# The search for a start (search.py)

# The search gives up after this many calls per variable, unless it is told otherwise.
PATIENCE = 5000
# It gives up after this many calls however many variables there are.
MOST_CALLS = 100_000
# This many restorations are tried one after another before the walk gets a turn.
QUICK_ATTEMPTS = 8
# Each of them begins twice as far from x0 as the last, up to this many doublings.
ATTEMPT_DOUBLINGS = 4
# The walk's turn then lasts this many calls per variable for each restoration that has failed.
PAUSE_PER_ATTEMPT = 3
# The walk's longest turn, in calls per variable.
LONGEST_PAUSE = 300
# A restart walks for this many calls per variable before it heads for a known feasible point.
# After a failed evaluation it does so at once.
OWN_WALK = 2
# With the surrogate, models of the flags choose this share of the points.
MODELLED_SHARE = 0.7
# They begin after this many calls per variable, because they need some data.
MODELS_FROM = 0.5
# If they have found nothing after this many calls per variable, the walk goes on alone.
MODELS_UNTIL = 30
# The first steps of a descent are at least this share of the way from x0 to its start.
STEP_PER_DISTANCE = 0.1
# A restoration reads only values below this size. Larger ones would overflow when squared.
READABLE = 1e150

# The user's points (given_points.py)

# The best point is at the edge of the data if no other goes further by this share of a step.
AT_THE_EDGE = 0.01
# Whether the feasible points span a volume is judged by the farthest n and this many more.
SPARE_FOR_VOLUME = 5

# The moves of the walk (walk.py)

# The next four are the shares of the moves other than a random step. Higher shares help in the
# open, and cost time in a narrow place.
# A long move along one axis.
AXIS = 0.3
# A move towards a point that has met a constraint which is now violated.
BORROW = 0.25
# A move along the ray from the origin.
RAY = 0.05
# A jump to a point near x0.
NEAR_X0 = 0.07
# The last two moves lead back to where the first search began, so a restart does without them for
# this many calls per variable.
CALLS_BEFORE_RETURNS = 100
# Without x0, this share of the points is drawn anywhere until one has met any constraint.
ANYWHERE_IF_CLUELESS = 0.5
# While the first point is out, spare workers look round it, at 2 to a power in this range of steps.
OCTAVES_ROUND_FIRST = (-1, 2)
# A random step moves a share of the variables that is a uniform number to this power. A higher
# power moves fewer at once.
SPARSENESS = 3
# This share of the moves along an axis sets out from home, and the rest from the current point.
AXIS_FROM_HOME = 0.6
# Such a move has a length in this range, as a multiple of the reach.
AXIS_LENGTHS = (0.5, 2)
# If that would cross a bound, the move leaves a share of the room that is a uniform number to this
# power. A higher power goes nearer to the bound.
NEARNESS_TO_BOUND = 3
# This share of the moves along the ray shrinks the point, and the rest enlarge it.
RAY_INWARDS = 0.6
# The factor that enlarges it exceeds 1 by up to this share of the reach.
RAY_GROWTH = 0.1
# A point near x0 lies at least this far from it in the variable with the longest step, as a power
# of ten. The limit is absolute, so that a small region is found in a huge box.
NEAREST_DECADE = -2
# However short the steps are, the distances go down to this many decades below one step.
LEAST_DECADES = 3
# Where a variable has no box, a point "anywhere" lies up to this many decades of steps from x0.
DECADES_ANYWHERE = 2

# How the walk adapts (walk.py)

# The share of the random steps that should be accepted.
ACCEPTANCE = 0.25
# The rate at which their length follows that aim. A higher rate is quicker and less steady.
SCALE_RATE = 0.2
# Their length stays above this many steps, so that they do not vanish in rounding.
LEAST_SCALE = 1e-12
# At least this many of them fit across the box.
STEPS_ACROSS = 3
# The reach at first, in steps.
FIRST_REACH = 10.0
# The first reach round x0 with the surrogate. Where calls are dear, no descent can make up for a
# start far from x0.
SHORT_REACH = 2.0
# The reach doubles in this many times n + 1 calls without progress. A faster growth finds a
# distant region sooner, and overshoots a near one more often.
DOUBLING = 2.0
# The reach falls back to its first value after this many doublings, times the root of the number
# of walks so far. So near places are searched again, and later walks go further.
MOST_DOUBLINGS = 12
# Random steps stay within a tether that grows only with this power of the reach, because a step in
# all variables leads astray sooner than one along an axis.
TETHER_POWER = 0.6
# A violation counts as progress if it is below this share of the least so far.
PROGRESS = 0.99
# A new walk begins after this many calls per variable without progress, times the root of the
# number of walks so far.
IDLE_CALLS = 60

# Bisection (bisection.py)

# After about this many halvings, the ends differ only by rounding.
MOST_HALVINGS = 60

# The models of the flags (guesses.py)

# Their unit of length, in steps.
MODEL_UNIT = 3
# They learn from this many times n + 1 of the nearest points. More points cost more time.
MODEL_POINTS = 10
# Only this many flags get a model, those that were raised most often. More cost more time.
MOST_MODELS = 20
# The cost of a squared unit of distance from the walk's point, against the log of the chance.
TETHER = 0.1
# This is added to that cost, divided by the square of the number of points per variable. So the
# guesses stay near while the models know little.
EARLY_TETHER = 2
# Their scores count once for each point per variable, up to this many times. Else the best chance
# lies where they know least, far away.
SHARPNESS = 4
# The weight of a barrier that keeps the points out of the corners of the box.
BARRIER = 0.3
# The barrier stands this far outside the bounds, in units, so that it is finite on them.
BARRIER_OFFSET = 0.05
# The random search on the models has one round for each of these spreads, in units.
SPREADS = (1.5, 0.7, 0.3, 0.15)
# The points of one round. More find a better guess, and cost more time.
CANDIDATES = 100
# The next round is drawn about this many of the best.
PARENTS = 10

# The way back to x0 (retreat.py)

# All variables together go back by this share of the way.
RETREAT_SHARE = 0.6
# A move that gains is repeated, until the retreat has had this many calls.
RETREAT_CALLS = 12
# An infeasible move is tried again at half its length if it went more than this share of the way.
LONG_RETREAT = 0.5
# At most this many variables go back alone, since each costs a call or two.
RETREAT_VARIABLES = 12
# A variable goes back alone only if that moves it by more than this many steps.
LEAST_RETREAT = 0.7
