"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# The search for a start (search.py)

# This many restorations are tried one after another before the walk gets a turn.
QUICK_ATTEMPTS = 8
# The walk's longest turn, in calls per variable.
LONGEST_PAUSE = 300
# The search gives up after this many calls per variable, unless it is told otherwise, and in all.
PATIENCE, MOST_CALLS = 5000, 100_000
# Larger values would overflow when they are squared.
READABLE = 1e150

# The user's points (given_points.py)
# The best one is at their edge if none goes further by this share of an initial step.
AT_THE_EDGE = 0.01

# The walk (walk.py)

# The share of the walk's steps that should be accepted.
ACCEPTANCE = 0.25
# The shares of the other moves: along an axis, towards a point that has met a constraint, along the
# ray from the origin, and to a point near x0. More help in the open, and cost time in a narrow
# place.
AXIS, BORROW, RAY, NEAR_X0 = 0.3, 0.25, 0.05, 0.07
# The reach, in initial steps, at first, and the idle calls per variable in which it doubles.
# A faster growth finds a distant region sooner, and overshoots a near one more often.
FIRST_REACH, DOUBLING = 10.0, 2.0
# The first reach round x0 with the surrogate.
SHORT_REACH = 2.0

# Bisection (bisection.py)

MOST_HALVINGS = 60

# What the table suggests (search.py, guesses.py)

# A new search walks for this many calls per variable before it heads for a known feasible point.
# After a failed evaluation it does so at once.
OWN_WALK = 2
# With the surrogate, models choose this share of the points, between these calls per variable.
MODELLED_SHARE, MODELS_FROM, MODELS_UNTIL = 0.7, 0.5, 30
# Their unit in initial steps, and their number at most.
MODEL_UNIT, MOST_MODELS = 3, 20
# The cost of a squared unit of distance, and what is added to it while there are few points.
TETHER, EARLY_TETHER = 0.1, 2
# Their scores count once for each point per variable, up to this many times. Else the best chance
# lies where they know least, far away.
SHARPNESS = 4
# The weight of a barrier that keeps the points out of the corners of the box.
BARRIER = 0.3
# The search on them: the points per round, and the spread of each round.
CANDIDATES, SPREADS = 100, (1.5, 0.7, 0.3, 0.15)

# The way back to x0 (retreat.py)

# All variables together go this share of the way. A move that gains is repeated, up to this call.
RETREAT_SHARE, RETREAT_CALLS = 0.6, 12
# This many at most go alone, each only if that takes it this many initial steps.
RETREAT_VARIABLES, LEAST_RETREAT = 12, 0.7
