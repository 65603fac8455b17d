"""The tuned numbers of the safeguards. Those that a user can set are in parameters.py."""

# Bounds and planes (bounds.py)

# A draw is reflected into the box after this many in a row have left it. Rejection alone never
# leaves a corner at large n, and reflecting every draw breaks convergence.
DRAWS_BEFORE_REFLECTING = 10
# A violated bound shortens A by at most this number divided by n + 2, which is the paper's β.
BOUND_RATE = 0.1
# Planes may be parallel, so that their rates add up. Together they take less than this share off
# an axis, which keeps A regular.
MAX_RATE_OF_PLANES = 0.5
# Folding a draw at the bounds may raise its ‖z‖² by this factor. Beyond that, the folded point is
# too unlikely under the distribution, and the draw is mirrored in z-space.
MAX_GROWTH_BY_FOLDING = 1.5
# Mirroring ends after this many reflections, and this many more for each variable. A point that
# is still outside then is folded.
MIRRORINGS = 20
MIRRORINGS_PER_VARIABLE = 4

# Constraint vectors (constraint_vectors.py)

# One violation takes no more than this share off an axis, however short its constraint vector is.
MAX_RATE_OF_A_VIOLATION = 0.4

# Streaks of infeasible draws (streaks.py)

# A streak is reviewed each time that it has grown by this many draws, and this many more for each
# variable. Shorter streaks are left to Eq. (7).
STREAK_PERIOD = 30
STREAK_PERIOD_PER_VARIABLE = 3
# The weight of the latest draw in the fading mean of the number of violations.
VIOLATIONS_FADING = 0.1
# The lead has helped if that mean has fallen to this share since the last review.
PROGRESS_OF_A_LEAD = 0.9
# If the lead has not helped, the steps are taken to be far too long, and σ is divided by this.
SIGMA_DIVISOR = 10
# The lead is then divided by this. With more, less of what it has learned is kept.
LEAD_DIVISOR = 2
# The learning rate of the lead, before it is divided by the root of the usual number of
# violations. A higher rate gives a lead that is faster and noisier.
LEAD_RATE = 0.2
# That number counts as at least this many per variable, which limits the rate at large n.
LEAST_VIOLATIONS_PER_VARIABLE = 0.1
# The lead shifts no coordinate of z by more than this many standard deviations.
MAX_LEAD = 3

# Upkeep of σ and A (strategy.py)

# The upkeep runs once in n draws plus this many. A shorter period costs more time.
UPKEEP_PERIOD = 20
# The scale of A is moved into σ once it is more than this many powers of two from the initial one.
MAX_DRIFT_IN_BITS = 8

# The population strategy (maes.py)

# The variant that ranks infeasible offspring flattens by this share of the usual β. It flattens
# along single steps, which are poor estimates of a normal.
RANKING_SHARE_OF_BETA = 0.4
