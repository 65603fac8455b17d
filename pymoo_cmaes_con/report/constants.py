"""The tuned numbers of the report.

Distances are measured in `Neighbourhood.unit`, so a distance of 1 is a long step.
"""

# The units

# A log has no initial steps. A long step is taken to be the spread of its points over this number.
STEPS_IN_A_LOG = 4
# Where the initial steps were far too short, a unit is raised to this share of the variable's size.
LEAST_UNIT = 0.1
# Where they were far too long, a unit is cut down to the variable's size, but to no less than this
# share of itself.
DEEPEST_CUT = 1e-3

# Which limits are active

# A limit with a value is active if it lies within this distance of the result.
TOUCHING = 1e-5
# A flag is active if a point within this distance has raised it. The distance is larger than for a
# value, because a flag shows only where a point has happened to cross it.
FLAG_TOUCHING = 1e-3
# A run that was cut short has not closed in on its limits. Both distances then grow to this
# multiple of the distance of the nearest points.
REACH = 3
# A run that has converged may have left this share of |f| to gain. Both distances then grow to the
# one over which f changes by that much. The share is well above the search's own tolerance, since
# the search stops farther from a limit that has a low price.
UNRESOLVED = 1e-10
# They grow no further than this, or a very short run would have every limit active.
FARTHEST = 0.05
# A value ties with the result's if it is higher by less than this share.
TIE = 1e-9
# The slope of a limit is estimated from at least this many points for each variable.
SLOPE_ROWS_PER_VARIABLE = 10
# Points closer than this are left out of that estimate, since their values differ only by rounding.
CLOSEST_FOR_SLOPES = 1e-9
# A region of failures counts as a limit if this many points next to the result have failed. A
# single failure may be an accident.
LEAST_FAILURES = 2

# The points that give the prices

# Points within this distance count as near. A larger one gives more points, but more curvature.
NEAR = 0.1
# No fit uses more points than this, which bounds its time.
MOST_ROWS = 1500
# A fit needs this many more points than unknowns, so that its residuals can show its error.
SPARE_ROWS = 4
# A fit to half of the points is made only if it has this many more points than unknowns.
LEAST_SPARE_ROWS = 2
# The normals of the limits are fitted to at least this many points for each variable.
NORMAL_ROWS_PER_VARIABLE = 20
# Points closer than this are left out of that fit, since their values differ only by rounding.
CLOSEST_FOR_NORMALS = 1e-10
# Unit normals count as dependent in a direction whose singular value is below this share of the
# largest. That direction is then treated as one along the limits.
DEPENDENT_NORMALS = 1e-3

# When a price is given

# A price is given if its standard error is below this share of it, and two halves of the data agree
# to within twice that.
MOST_ERROR = 0.05
# A slope of f along the limits counts as none if it is below this share of the prices.
FLAT = 1e-3
# A slope counts as different from 0 if it is so by this many standard errors.
CLEAR_ERRORS = 3
# If f is this many times steeper towards infeasible points than towards feasible ones, its values
# there are taken for a penalty or a stand-in. A smaller change of slope may be a kink of f itself.
PENALTY_STEEPNESS = 1e3
# The residuals of a fit with curvature may lower its expected errors to this share at most.
LEAST_SPREAD = 1e-3

# No price is said to be surer than this share of it. The fits' own errors leave out that the result
# is not exactly the optimum.
LEAST_PRICE_ERROR = 0.002

# Prices from inexact outputs (modelled.py)

# Errors below this share of an output's slope or value are left to the fits of exact outputs.
LEAST_MODELLED_ERROR = 1e-8
# With exact outputs, the models give prices only if all active limits lie within this distance.
BRIDGED = 1e-3
# Models are fitted with up to this many free variables. With more, they would take minutes.
MOST_MODELLED = 100
# A limit may be active if the result lies within this many errors of it.
ERRORS_TO_A_LIMIT = 8
# A fit takes this many rows for each of n + 4 from one decade of distance, and as many as this many
# full decades hold. All points below the last distance count as one decade.
MODELLED_ROWS_PER_DECADE = 5
MODELLED_DECADES = 4
NEAREST_DECADE = 1e-4
# The models' standard errors are multiplied by this, as their priors were chosen on the same data.
MODEL_CAUTION = 1.3
# A price is given if its error is below this share of it. These errors err on the large side.
MOST_MODELLED_ERROR = 0.07
# The change of a price on the way to the optimum is known to this share of it.
CORRECTION_ERROR = 0.5
# The slope that is left along the limits counts as an error across them. Where the models show a
# bowl, and so where the optimum lies, it counts only with this share.
DRIFT_IN_A_BOWL = 0.2
# The least curvature of a bowl must be this share of its greatest.
FLATTEST_BOWL = 0.003
# A slope along the limits below this share of the whole slope is usual at an inexact optimum.
NEARLY_FLAT = 0.1

# The printed report

# So that it fits on a page, it lists this many variables, and as many constraints or specs.
MOST_LINES = 20
# Of the further outputs, and of the variables of other optima, it lists this many.
MOST_FURTHER_LINES = 8
# A note names this many limits.
MOST_NAMES = 8
# It lists this many other optima, so that it stays short.
MOST_OPTIMA = 5
# It leaves out a variable in which they all lie within this distance of the result. A search that
# was given up has not come much closer to its own optimum.
SAME_VALUE = 0.01
# It shows the error of a price from this share of it on. A smaller one hardly changes its digits.
LEAST_SHOWN_ERROR = 0.005
