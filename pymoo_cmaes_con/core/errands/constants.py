"""The tuned numbers of this folder. `benchmarks/conflicts.py` shows what a change costs.

Distances are in initial steps. "Per variable" means times n + 2.
"""

# Where the violation has settled (standstill.py)

# A violation counts only if it is this far from being mended. Less may be a rounding error, or a
# feasible set without a volume.
LEAST_VIOLATION = 1e-6
# It must also be this many times the error of the outputs.
ERRORS_TO_A_CONFLICT = 5
# A constraint is a suspect if it has this share of the largest violation.
SUSPECT_SHARE = 1e-3
# A bound or a linear constraint is in the way if it takes up this share of the violations' slope.
HOLDING_SHARE = 0.03
# The centre lies on such a limit within this distance.
ON_A_LIMIT = 1e-6
# A flag, or a failure, may be in the way if it has shown within this many radii.
FLAG_WITHIN = 3
# With discrete variables, a standstill says less, and this many other starts are tried first.
DISCRETE_ATTEMPTS = 2
# Violations that have never changed by this share may be on a plateau, far from where they fall.
PLATEAU = 0.05
# This many other starts are then tried first.
PLATEAU_ATTEMPTS = 8

# Finding the conflict (conflict.py)

# Each errand begins with this radius.
FIRST_RADIUS = 1.0
# It gets this many calls per variable.
ERRAND_CALLS = 12
# No further errand begins after this many calls per variable. Dozens of suspects would take ages.
CONFLICT_CALLS = 60
# A relief is wanted to this share of it.
RELIEF_ACCURACY = 0.003
# After a restart, the conflict is worked out anew only if the violation has fallen to this share.
MUCH_NEARER = 0.7
