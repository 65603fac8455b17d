"""The tuned numbers of this folder. Guards against rounding are at the top of their modules."""

# The size of a problem (space.py)

# The strategy keeps two n-by-n matrices, which take 0.4 GB with this many variables.
MAX_VARIABLES = 5000
# A categorical variable has at most this many options, because each gets a search of its own.
MOST_OPTIONS = 10_000

# Initial steps (initial_steps.py)

# The default initial step is this share of a variable's range or, without a range, of its start.
STEP_PER_RANGE = 0.1
# A logarithmic variable without an upper bound is assumed to range over this many decades.
ASSUMED_DECADES = 5.0

# Bounds that stand for "no bound" (remote_bounds.py)

# A bound may be such a stand-in from this size on. Smaller ones are common as true limits.
LEAST_REMOTE = 1e10
# It must also be this many times the size of its variable.
REMOTE_PER_SIZE = 1e6
# If that size is not known, it must be a power of ten. Any bound beyond this one counts as this
# one, which takes in the largest integers and floats.
SURELY_REMOTE = 1e18
# A bound like 9.99e9 counts as a power of ten, which it misses by less than this share.
NINES = 2e-3

# Catalogues on a log scale (lattice.py)

# Fewer values than this may have even ratios by chance.
LEAST_RATIO_VALUES = 5
# The largest value must be this many times the smallest, as in one decade of a standard series.
# Within less, the scale makes little difference.
LEAST_RATIO_SPAN = 6
# The logarithms of the ratios may scatter by this share of their mean. E24 has 0.2, and the whole
# numbers from 1 to 6 have 0.5.
MOST_RATIO_SCATTER = 0.35

# The unit of a variable (box.py)

# An initial step is too short to serve as the unit if it is below this share of the variable.
LEAST_UNIT_PER_VALUE = 0.1
# A unit is raised above the initial step only as far as this share of the variable's range.
MOST_UNIT_PER_RANGE = 0.1

# Linear equalities (linear.py)

# A variable that lacks a bound counts this many times as much when the dependent variables are
# chosen. Each bound of a dependent variable becomes a plane, so the fewer the better.
PREFERENCE_FOR_OPEN_VARIABLES = 3

# The surface of nonlinear equalities (chart.py)

# An equality counts as constant if a step of one unit changes it by less than this share of its
# tolerance.
CONSTANT_SHARE_OF_TOLERANCE = 1e-3
# With gradients of length 1, only singular values above this count towards the rank. A lower
# value would take the errors of finite differences for independent equalities.
LEAST_SINGULAR_VALUE = 1e-3
# A new chart has no slope above this. It is a little more than 1, so that the errors of finite
# differences do not decide between charts that are equally good.
STEEPEST_AT_FIRST = 1.01
# The curvature is fitted to the newest point and at most this many earlier ones. The time of a fit
# grows with the cube of their number.
MAX_CHART_POINTS = 60
# The room of a variable is its distance to the nearer bound, and those with much room are solved
# for. It counts as at least this many units, so that a variable on its bound can still be chosen.
LEAST_ROOM = 1e-3
# It counts as at most this many units, so that among variables far from their bounds the
# derivatives decide.
MOST_ROOM = 3
# The fit leaves out cubic terms. It allows for them by a variance of this times the sixth power of
# a point's distance. With more, distant points count for less.
CUBIC_VARIANCE = 0.01
# It allows for a point's error by a variance of this times the squared error. With more, points
# that are only roughly on the surface count for less.
ERROR_VARIANCE = 100

# What a descent has seen of the feasible set (feasible_set.py)

# A flag counts as recent for this many times n + 2 calls after it was raised.
RECENT_CALLS = 50
# A test for volume takes n points and this many more. n + 1 would do, but may be flat by chance.
SPARE_POINTS = 5
# A descent that has had the calls for this many tests, and has shown no volume, lacks it.
VOLUME_TESTS = 3
# A bound or plane is near if it lies within this share of the radius that holds for a flag. Its
# place is known exactly, whereas a flag only shows that its boundary lies before some point.
SHARE_OF_RADIUS = 1e-2
