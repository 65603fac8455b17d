"""The numbers that several baselines share, and those that only keep them from breaking down.

The settings of each published method are attributes of its class.
"""

# The baselines have no rule of their own for stopping, so a run ends after this many evaluations.
DEFAULT_BUDGET = 100_000

# Step sizes are cut off here, so that they cannot overflow on a problem without bounds.
LARGEST_STEP = 1e100
# Points are cut off here, so that their squares are finite.
LARGEST_COORDINATE = 1e150
# A failed evaluation has this violation, which ranks it last and still has a finite square.
LARGEST_VIOLATION = 1e100

# pycma's strategy begins anew if its step size leaves this range, before its numbers break down.
LEAST_CMA_SIGMA = 1e-30
MOST_CMA_SIGMA = 1e30
# It also begins anew if its covariance matrix has a condition number above this.
MOST_CMA_CONDITION = 1e13
# CMA-ES draws infeasible points again this many times at most, and then ranks them last.
MOST_REDRAWS = 100

# A bisection towards a boundary has this many steps, which leave 1e-9 of the distance.
HALVINGS = 30
# The sphere on which infeasible points are sought grows by this factor in each round, because the
# first sphere may only graze the boundary.
SPHERE_GROWTH = 1.1
# A plane gets a new support point every so many generations, because its error grows with the
# distance from that point.
SUPPORT_PERIOD = 10
# A repair goes past the plane by this share of the distance to the support point, to allow for the
# error of the normal.
REPAIR_MARGIN = 1e-8
