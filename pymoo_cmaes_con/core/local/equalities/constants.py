"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# The search on the surface (reduction.py)

# A chart is given up when it is this steep or, once corrections fail, this tilted. Less means more
# changes, each of which costs n calls and some of what the strategy has learned.
STEEP, TILTED = 30, 2
# The calls per variable for finding a start on the surface, before a restoration elsewhere on it.
SURFACE_PATIENCE = 150
# An end counts if this many corrections per variable have succeeded since the last that failed.
SOUND = 20
# Models learn from the rows of the table that are within this share of the tolerance of the
# surface.
ON_THE_SURFACE = 1e-3
# Under noise, this many points are remembered with their exact place on the surface.
VISITED = 100

# Reaching the surface (restoration.py)

# Weights of the constraints against the length of the step, tried until it is within reach.
WEIGHTS = (1e5, 300, 30, 10, 3, 1)
# It is given up after this many Jacobians, or this many that have not halved the violation.
JACOBIANS, SLOW_JACOBIANS = 40, 5
SHORTEST = 1e-4
# H is exact enough once it is this near to 0, in units of the variables.
EXACT = 1e-8

# Forward differences (differences.py)

# The step, in units. A longer one stands more noise, and a shorter one more curvature.
DIFFERENCE_STEP = 1e-3

# Correcting one point (correction.py)

MOST_CALLS = 10
# The error allowed, against the square of the step, both in units. With a fixed one, f would seem
# noisy. A new best point must be far more exact, since all later ones are compared with it.
SLACK, SLACK_IF_BEST = 0.4, 5e-3
ROUNDING = 1e-15
# A step teaches the inverse only if H has responded by this share of what was expected.
LEAST_RESPONSE, LEAST_RESPONSE_AT_AN_EDGE = 0.05, 1e-6
# An edge of the tolerance is reached when H misses it by less than this share.
EDGE_MISS = 0.1

# Using the tolerance (tolerance.py)

# The share of the tolerance that is used. The rest is room for the error of a correction.
TOLERANCE_SHARE = 0.999
# The step, in units, below which the sides are first tried, and the factor to the next try.
FIRST_TRY, NEXT_TRY = 3e-3, 0.1
