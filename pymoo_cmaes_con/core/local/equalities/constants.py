"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

A "unit" is the scale of a variable, as `Box.units` gives it. "Per variable" means times n + 2.
"""

# The search on the surface (reduction.py)

# A chart is given up when it is this steep. Less means more changes of chart, each of which costs
# n calls and some of what the strategy has learned.
STEEP = 30
# Once corrections fail, this steepness is enough.
TILTED = 2
# That takes this many failures, so that a single one does not cost a chart.
FAILURES_IF_TILTED = 2
# However flat it is, a chart is given up after more than 2n and this many failed corrections.
SPARE_FAILURES = 10
# The calls per variable for finding a start on the surface, before a restoration elsewhere on it.
SURFACE_PATIENCE = 150
# An end counts if this many corrections per variable have succeeded since the last that failed.
SOUND = 20
# Any other end is followed by a new chart if this one has gained more than this share of |f|.
LEAST_GAIN = 1e-9
# Near the best point, models learn from the rows of the table that are within this share of the
# tolerance of the surface.
ON_THE_SURFACE = 1e-3
# Under noise they learn from those within this many tolerances, which is the whole band.
ON_THE_SURFACE_IF_NOISY = 2
# Under noise, this many points are remembered with their exact place on the surface.
VISITED = 100
# The best point is not corrected again for an error below this many units, which is near rounding.
LEAST_BIAS = 1e-12
# A value of H of this size counts as a failed evaluation, so that no product overflows.
LARGEST_VALUE = 1e100
# A correction that stops gaining at an error below this many units has met the noise of H.
LARGEST_NOISE = 1e-3
# Later corrections may then have this many times that error.
NOISE_MARGIN = 3
# That allowance shrinks by this factor with each point, so that a false alarm wears off.
NOISE_DECAY = 0.95
# Noise above this share of the tolerance would carry H over the edge, so no edge is tried then.
ROUGH_SHARE = 1e-3
# The dependent variables cannot mend H if their next step accounts for less than this share of it.
UNEXPLAINED = 0.1
# A correction is given up at once if more than this share of its first step lies beyond a bound.
BEYOND_SHARE = 0.5
# The last step of a correction is computed but not evaluated. The chart takes it to leave this
# share of the error.
ERROR_LEFT = 0.1

# Reaching the surface (restoration.py)

# A restoration is given up after this many Jacobians.
JACOBIANS = 40
# It is also given up after this many Jacobians that have not halved the violation.
SLOW_JACOBIANS = 5
# It is also given up when steps of this length, in units, fail with a fresh Jacobian.
SHORTEST = 1e-4
# H is exact enough once it is this near to 0, in units of the variables.
EXACT = 1e-8
# With workers, this many steps of different lengths are tried at once.
STEPS_AT_ONCE = 3
# A variable enters linearly if its column of the Jacobian has changed by less than this share.
LINEAR = 1e-6
# The unit of such a variable grows by this factor for each slow Jacobian, if it has no box.
LINEAR_GROWTH = 30.0
# The Jacobian stays exact while it predicts the values up to this share of a step's length.
EXACT_PREDICTION = 1e-3
# A step shorter than this many units says nothing against it.
TELLING_STEP = 1e-3
# New differences are taken when a step from an updated Jacobian leaves this share of the violation.
STUCK = 0.9
# After a step that gains, the reach is at least this many times its length.
REACH_GROWTH = 3
# After a step that fails, the reach is its length divided by this.
REACH_CUT = 4

# One step of a restoration (linear_step.py)

# The weights of the constraints against the length of the step. They are tried in this order.
WEIGHTS = (1e5, 300, 30, 10, 3, 1)
# The first step that is within this many times the reach is taken, and then cut to the reach.
OVERREACH = 2
# A step aims inside the inequalities by this share of the largest violation, or of one unit.
MARGIN = 0.1
# Only the nearest inequalities can matter, and more of them cost time. This many are kept.
NEAR_INEQUALITIES = 20
# This many more are kept for each variable.
NEAR_PER_VARIABLE = 3
# The tolerance of the least-squares solver. It is near rounding, since the weights differ widely.
SOLVER_TOLERANCE = 1e-14

# Forward differences (differences.py)

# The step, in units. A longer one stands more noise, and a shorter one more curvature.
DIFFERENCE_STEP = 1e-3

# Correcting one point (correction.py)

# A correction is given up after this many calls.
MOST_CALLS = 10
# It is also given up after more than this many setbacks.
MOST_SETBACKS = 1
# A step that leaves more than this share of the error is one setback.
SLOW = 0.6
# A step that multiplies the error by more than this counts as a second one.
DIVERGING = 2
# The error allowed, against the square of the step, both in units. With a fixed one, f would seem
# noisy.
SLACK = 0.4
# A new best point must be far more exact, since all later ones are compared with it.
SLACK_IF_BEST = 5e-3
# No error need be less than this share of the dependent variables, which is their rounding.
ROUNDING = 1e-15
# This many units are added to their size, so that the limit does not vanish near 0.
ROUNDING_OFFSET = 10
# A step teaches the inverse only if H has responded by this share of what was expected.
LEAST_RESPONSE = 0.05
# The same on the way to an edge of the tolerance, where the inverse may be far off.
LEAST_RESPONSE_AT_AN_EDGE = 1e-6
# On the way to an edge, this share of the length of the way stands for the square of the step.
EDGE_SQUARE = 0.01
# An edge of the tolerance is reached when H misses it by less than this share.
EDGE_MISS = 0.1

# Using the tolerance (tolerance.py)

# The share of the tolerance that is used. The rest is room for the error of a correction.
TOLERANCE_SHARE = 0.999
# An equality that begins beyond this share of the way to an edge is held at that edge.
AT_THE_EDGE = 0.99
# The weight of the latest step in the running mean of the steps' logarithms.
STEP_RATE = 0.2
# The edges are first tried when the steps are shorter than this many units.
FIRST_TRY = 3e-3
# They are tried again each time that the steps have shrunk by this factor.
NEXT_TRY = 0.1
# The tries end at steps of this length.
LAST_TRY = 1e-9
