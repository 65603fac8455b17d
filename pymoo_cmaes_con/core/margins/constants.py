"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

Radii are in initial steps. The length of a step is a share of the radius. The *size* of an output
is how much it changes within the trust region. "Per variable" means times n + 2.
"""

# Handing over (search.py, ending.py)

# A search that goes on from an earlier one begins with at least this radius, or it would take the
# tiny last steps of that search for an end.
LEAST_RESUMED_RADIUS = 1e-4
# After this many points per variable that raised flags, the models of signs do the job better.
BLOCKED = 3
# If margins are active too, those models would have to learn them anew, so it waits for this many.
BLOCKED_BESIDE_MARGINS = 5
# The pace is reviewed after this many calls per variable.
REVIEW = 8
# It is good enough if the period has brought this share of all that the search has gained.
GETTING_ON = 0.02
# It is also good enough if the gains fall by this factor from period to period, as near an optimum.
CLOSING_IN = 0.3
# While no point is feasible, each period must bring the violation down to this share.
VIOLATION_LEFT = 0.9

# The end (ending.py)

# A predicted gain below this share of f counts as none. Much less would be rounding errors.
VALUE_TOLERANCE = 1e-12
# A claim that there is no gain is tested on new points at this radius. There a smooth function is
# all but quadratic, and its changes are still far above rounding errors.
TEST_RADIUS = 1e-4
# The test counts down to this fraction of that radius.
TEST_RANGE = 10
# The search ends after this many such tests in a row.
CALM = 2
# A feasible point is as good as the centre if it is higher by at most this many tolerances.
AS_GOOD = 1e3
# If f changes by this many tolerances within the test radius, the steps are too long for the test.
COARSE = 1e10
# f has a plateau if it stays the same over this many initial steps in every direction. That is far
# more than rounding can level at a smooth optimum.
PLATEAU = 0.05
# The race assumes that a search may still gain this many times what its last steps were to gain.
OUTLOOK = 5
# Without a feasible point, a search gives up if its violation can fall by less than this share.
STUCK = 0.01
# It does so only below this radius, since the models of a wider region are too rough.
STUCK_WITHIN = 0.5
# That holds for a challenger, which competes with the best search so far. That one looks closer.
LEADER_STUCK_WITHIN = 0.1

# The radius (radius.py)

# Below this radius, differences of values are rounding errors, and the search ends.
LEAST_RADIUS = 1e-8
# An initial step is a tenth of a variable's range by default, so this radius spans most of it.
WIDEST_RADIUS = 6
# Without bounds, this only keeps the numbers finite.
WIDEST_OPEN_RADIUS = 1e6
# A step is good if it brings more than this share of the predicted gain, and poor below the second.
GOOD_RATIO = 0.6
POOR_RATIO = 0.1
# After a good step, the radius is at least this multiple of that step.
GROWTH = 1.5
# If the gain was predicted to within this share, the models deserve the faster growth.
EXACT_WITHIN = 0.1
GROWTH_IF_EXACT = 2
# After a good but short step, the radius is at most this multiple of it.
ROOM_AFTER_A_GOOD_STEP = 5
# After a step to a point without f, it is at most this multiple of it.
ROOM_AFTER_NO_VALUE = 4
# Neither makes the radius fall below this share at once, since the old data must stay of use.
FASTEST_SHRINKING = 0.2
# A point without a value shrinks it only this little, since a model has learned from that point.
AFTER_A_FLAG = 0.85
# It shrinks by this factor if two steps for data in a row have come back without some margins.
AFTER_MISSING_MARGINS = 0.4
# A poor step shrinks it by the first factor if it was at least half as long as the radius. Shorter
# ones shrink it in proportion, down to the second factor.
AFTER_A_POOR_STEP = 0.6
AFTER_A_SHORT_POOR_STEP = 0.3
# If the poor step is put down to a lack of data, it shrinks a little, so that this cannot go on.
AFTER_A_LACK_OF_DATA = 0.9
# A step below this length has ended inside the region, so the models and not the radius set it.
INSIDE = 0.9

# The shape (shape.py)

# The region's length in a direction goes with this power of how little the outputs change along
# it. The full ratio would give up a direction too readily after one wrong fit.
STRETCH_POWER = 0.5
# It is up to this many times as long as it is wide.
MOST_STRETCH = 1e6
# Unless it cuts short steps that pay, it aims at this stretch, or at this share of its present one.
# Close to an optimum, slopes outweigh curvatures ever more, and it would grow too thin to fit in.
USUAL_STRETCH = 10
STRETCH_KEPT = 0.5
# The tests of an end need the slopes in every direction, so they allow only this much.
MOST_STRETCH_AT_THE_END = 3
# With inexact outputs they keep this share of it, or errors would hide the slope along a valley.
STRETCH_LEFT_AT_THE_END = 0.1
# An errand always has a tolerance, but its data serve no prices, so it may keep this much.
ERRAND_STRETCH = 10
# Stretching never takes it past this radius. While the region is large, stretching loses calls.
STRETCHED_UP_TO = 1
# The share of the way to the wanted shape that it moves with each step. One fit may be wrong.
STRETCH_RATE = 0.2

# The centre (centre.py)

# The weights of the violation, against a typical one, by which known points are picked as centres.
# The right weight is not known before the first models, so they span a wide range.
RIVALS = 0.01, 0.03, 0.1, 0.3, 1, 3

# Flags (flags.py)

# A margin that is missing at some points gets a model of signs only within this many radii of them.
MISSING_WITHIN = 3
# New models of signs learn from this many of the nearest rows per variable.
STUDIED = 3

# Values that mislead (readings.py)

# The powers of a constraint's values that are tried.
POWERS = 1, 1 / 2, 1 / 3, 1 / 5, 1 / 8
# Another power must fit a plane this many times better, since a change discards the weights.
STRAIGHTER = 10
# The logarithm is tried too if a violation is this many times the usual size of the values nearby.
STEEP = 100
# f carries a penalty if it is this many times as steep towards infeasible points as inside.
PENALTY_STEEPNESS = 5
# That is judged on this many of the nearest infeasible points, since one may be a chance.
PENALTY_WITNESSES = 3
# The values that a flag usually takes. A margin is unlikely to hit two of them exactly.
ROUND_VALUES = -1, -0.5, 0, 0.5, 1

# The models (models/)

# The sizes of the curvature against the slope among which the evidence chooses, per initial step.
# Each comes with the cost in log evidence that it must make up for. The last is per radius instead,
# since near a minimum the slope vanishes, and the user's steps may be far too long.
CURVATURES = (1e-4, 1.9), (0.03, 0.5), (0.2, 0), (1.5, 0.5), (1.0, 1)
# The same for the third derivative against the curvature.
CUBICS = (1e-4, 0.3), (0.05, 0), (0.5, 0), (0.3, 1)
# The size of a kink against the slope, and its cost in log evidence.
KINK_SIZE = 0.1
KINK_COST = 1
KINK_COST_BESIDE_AN_ERROR = 5
# The prior variance of a mixed term against that of a square. Most pairs of variables do not
# interact.
MIXED_PRIOR = 0.3
# How fast the correlation of a remainder falls with the distance between two points.
DECAY = 2
# The share of a remainder's variance that is not correlated at all. It keeps near twins harmless.
UNCORRELATED = 1e-3
# A fit takes this many rows for each of n + 4. Its time grows with the cube of the rows, so past
# the second number it takes only the third number more than n.
ROWS_PER_VARIABLE = 5
MANY_ROWS = 100
SPARE_ROWS = 40
# A point that is nearer to the centre than this length says nothing about a slope.
LEAST_DISTANCE = 1e-7
# All priors are tried on this many outputs at most. The others choose among those that these like.
MOST_SEARCHED = 32
# The priors that such a search has chosen serve for this many more fits, unless the radius has
# changed by more than this factor.
FAVOURITES_USES = 2
FAVOURITES_RANGE = 3
# With up to this many variables, dense matrices are the fastest way to keep the curvatures.
MOST_DENSE = 32
# With more, the size of a curvature is estimated from its products with this many random steps.
CURVATURE_PROBES = 4
# An inequality gets no model if it is more than this many rough sizes away from 0.
IDLE_BEYOND = 3
# For that size, a point counts as at least this far away, so that its error is no steep slope.
SCREENED_FROM = 0.05
# This keeps that plane's slope finite in the directions without data.
SCREENING_RIDGE = 1e-8
# The fits with weighted variables have covariance matrices with this many entries in all, which
# bounds the time. There are no more of them than variables, but there may always be this many.
REFIT_ENTRIES = 1e6
FEWEST_REFITS = 9
# Outputs share such a fit if the cosine between their weights is above this.
ALIKE = 0.95
# Without dense matrices, such a fit keeps the mixed terms of this many variables.
MOST_MIXED = 16
# In such a fit, no variable counts less than this, against a typical one: the first may be wrong.
LEAST_RELEVANCE = 0.05
# An output is linear if its other terms have less variance than this per squared initial step.
LINEAR = 1e-7
# The regret with which the three forms of f begin. Logarithms go first: where f changes little,
# they differ little from f itself.
FIRST_REGRETS = 0.1, 0.1, 0
# The weight of the last prediction in a form's regret.
REGRET_RATE = 0.2
# The gathered curvature is kept unless that form's regret exceeds the plain one's by this much.
CURVATURE_GRACE = 0.5

# The errors of the outputs (models/errors.py, models/fitting.py, resolution.py, probes.py)

# The errors that a fit tries, against the slope. The slope's own size adapts, and fills the gaps.
ERRORS = 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1
# So an error is known only to about this factor.
ERROR_GRID = 4
# After a poor step, errors are looked for again once the radius has fallen to this share.
LOOK_AGAIN = 0.5
# An output that has seemed exact gets an error only for this much log evidence. With less, the
# remainders of exact outputs are taken for errors.
EVIDENCE_FOR_AN_ERROR = 8
# Once another output is known to have one, this much is enough.
EVIDENCE_FOR_A_FURTHER_ERROR = 2
# An error is expected to stay within about this many natural logarithms of the last one.
ERROR_SPREAD = 0.8
# An error is tried with all priors if a few of them have come within this much log evidence.
PROMISING = 4
# A fit that looks for errors takes this many more rows than an exact one, so that it can see them.
ROWS_TO_SEE_AN_ERROR = 6
# Once there are errors, it takes at least this many rows, to average them out.
ROWS_WITH_ERRORS = 60
# Points nearer to the centre than this length get at most this share of those rows.
CROWDING = 0.05
CROWD_SHARE = 0.3
# The last digits are read from each of these numbers of the nearest rows.
ROWS_FOR_DIGITS = 6, 10, 16, 30
# This many differences must be whole numbers of a digit. Each is so by chance once in 5,000 times.
DIFFERENCES_FOR_DIGITS = 4
# The ratio test adds this many errors of the merit to both gains, as Sun and Nocedal (2023) do.
RATIO_SLACK = 2
# A step stays this many errors inside each constraint, so that it passes nine times in ten.
ERROR_BACKOFF = 1.3
# A predicted gain below this many errors of the merit is not worth a call.
LEAST_GAIN = 0.5
# That limit grows by this factor after each step that gains no more than the error, up to a limit.
IMPATIENCE = 1.6
MOST_LEAST_GAIN = 10
# The radius stays where the curvature changes the merit by this many errors. Nearer points would
# show only the errors, and farther ones what no quadratic can express.
RESOLVING = 60
# Even a linear output counts as curved on the scale of this many initial steps.
LONGEST_SCALE = 10
# The resolving radius is no larger than this, since no model holds much farther.
WIDEST_RESOLVING = 1
# If the models see a kink there, it is cut by this factor, up to this many times.
CLOSER = 0.3
CLOSER_LOOKS = 2
# The radius is near enough to the resolving one within this factor.
RESOLVING_RANGE = 2.5
# Data must cover each direction by this length before an end at the resolution is accepted. Less
# would do for the result, but not for the prices.
COVERED_AT_THE_END = 1.3
# That takes about two steps per variable. More are not taken, since bounds may leave no room.
STEPS_AT_THE_END = 2
# An error is real if a close point misses its model by this share of it.
CONFIRMING = 0.2
# This many close points that all miss by less refute it. A true error hardly ever does so.
PROBES = 3
# A point is close if its model changes by at most this share of the error, within this factor.
PROBE_CHANGE = 0.15
PROBE_RANGE = 1.5
# Its values may change this many times as much as its model, by their errors or by a kink.
STEEPER_THAN_THE_MODEL = 3
# It is never farther from the centre than this length.
LONGEST_PROBE = 0.01
# A probe is shortened at random, down to this share, so that several of them differ.
SHORTEST_PROBE_SHARE = 0.7
# If a probe leaves the output exactly level, the next one goes this many times as far.
FARTHER = 6
# An error that has grown by this factor since it was confirmed must be confirmed anew.
CONFIRMED_WITHIN = 10
# If an error excuses a poor step, one point this many times as close shows whether it is real.
GLANCE = 0.1
# If it is not, no errors are looked for until the radius has fallen to this share.
SMOOTH_DOWN_TO = 0.03
# Errors below this many tolerances do not limit the result, which is then simply converged.
HARMLESS = 1e3

# Under noise (refinement.py, region.py)

# Once the models see no gain, one in this many steps aims at their optimum. The others gather data.
STEPS_PER_AIM = 3
# The steps aim at this share of the risk that `pass_rate` allows, as the noise is only estimated.
RISK_SHARE = 0.5

# The user's tolerances (region.py)

# `ftol_rel` and `ftol_abs` count as an error of this share of them. It is small, since models see
# only the gain within their region.
FTOL_SHARE = 0.03
# Exact data need to cover each direction only by this length before such an end.
COVERED_IF_EXACT = 0.3

# The merit (steps/merit.py)

# A violation weighs this many times its multiplier. Above 1, the least merit is at the optimum.
WEIGHT = 2
# Discrete variables cannot mend a violation by a short step, so with them it weighs more.
DISCRETE_WEIGHT = 6
# This is added to each multiplier, in units of the sizes, so that no violation is free.
LEAST_MULTIPLIER = 0.067
# Without a feasible point, a weight moves this share of the way to the one that a new fit wants.
WEIGHT_RATE = 0.2

# The solver (steps/solver.py)

# It solves this many quadratic programs at most. Six is usual.
SOLVER_STEPS = 30
# Each move is corrected or halved up to this many times.
SOLVER_ATTEMPTS = 8
# A move is taken if it brings this share of its promised gain.
SUFFICIENT_GAIN = 0.05
# In that gain, a violation weighs this many times its multiplier.
SOLVER_WEIGHT = 1.5
# The first move is damped by this curvature, which keeps it to about the size of the ball.
FIRST_DAMPING = 0.5
# A squared violation has a curvature of its own, and needs less.
VIOLATION_DAMPING = 0.01
# The damping falls to this share after each full move, down to a limit.
LESS_DAMPING = 0.1
LEAST_DAMPING = 1e-9
# A move is the last if its squared length is below this share of the accuracy.
LAST_MOVE = 0.1
# Leaving an active limit costs this many times the curvature, which makes most programs convex.
STIFFNESS = 10
# A program takes the nearest limits: this many for each of n + the second number.
WORKING_PER_VARIABLE = 2
WORKING_EXTRA = 20

# The subproblem (steps/subproblem.py)

# No multiplier counts as larger than this, in units of the sizes.
MOST_MULTIPLIER = 1e4
# The accuracy of a step, in units of each output's size.
ACCURACY = 1e-12
# That of the first guess at it, which only tells where the models are to be tilted.
ROUGH_ACCURACY = 1e-5
# A step is accurate enough within this share of its gain and of its backoffs.
ENOUGH_ACCURACY = 1e-3
# That of the search for the least violation, as a share of the squared violation at the start.
VIOLATION_ACCURACY = 1e-10
# Violations below this many sizes need no such search. The solver mends them on its way.
SLIGHT = 0.3
# A violation counts as mended if this share of it is left.
MENDED = 1e-4
# If it cannot be mended, this share of the progress is given back, so that f has room to fall.
GIVEN_BACK = 0.02
# In the search for the least violation, that of a firm limit counts this many times.
FIRMNESS = 100
# A limit that is more than this many sizes away cannot be reached, and is left out.
REACH = 1.5

# The backoff, by which a step stays inside the constraints (steps/planner.py)

# The backoff is this many standard deviations at most. It begins at one.
MOST_CAUTION = 5
# It grows by this factor after a violation that was not predicted, and else shrinks by it.
CAUTION_FACTOR = 1.5
# If a plan shows no gain, the backoff may be all that stands in the way. These shares are tried.
CAUTION_SHARES = 1, 0.2, 0
# Each standard deviation of backoff may cost this share of the predicted gain.
BACKOFF_SHARE = 0.3
# A first feasible point is worth aiming well inside for: by this share of the violation.
OVERSHOOT = 0.3
# A point that has to be feasible stays at least this many sizes inside.
CLEARANCE = 1e-4
# On the way there, it stays this many sizes inside a check that later stages depend on.
GATE_CLEARANCE = 0.01
# Against rounding errors, every step stays inside by these shares of a size and of x.
ROUNDING_OF_SIZE = 1e-11
ROUNDING_OF_X = 1e-14
# It also covers this many times the last violations, up to this share of a size.
MISS_FACTOR = 3
SLIGHT_MISS = 1e-5
# The backoff from the edge of an equality's tolerance lies between these shares of that tolerance.
LEAST_IN_TOLERANCE = 1e-4
MOST_IN_TOLERANCE = 0.999
# The backoff from a boundary that is known by its signs, in standard deviations. It is small, since
# only violations tell where such a boundary is.
SIGN_BACKOFF = 0.3
# A step that is shorter than this is none.
SHORTEST_STEP = 1e-6

# Steps that lead inside from a centre that is just outside (steps/inside.py)

# The first goes this many sizes deep, and each this many times as deep as the last, up to a limit.
FIRST_DEPTH = 1e-9
DEEPER = 10
GREATEST_DEPTH = 1e-3
# Such a step pays if the best feasible point is higher by this many times what the step costs.
WORTH_A_STEP_INSIDE = 10

# Steps that bring the result up to a centre that is far ahead of it (steps/inside.py)

# One is considered after this many points in a row that were no better result.
SAFE_AFTER = 5
# The best feasible point must lag behind the centre by this many times the gain of the next step.
SAFE_LAG = 2
# Its backoff may cost this share of the lag, and lies between these numbers of standard deviations.
SAFE_COST = 0.2
SAFE_CAUTIONS = 2, 20
# It must make up this share of the lag.
SAFE_SHARE = 0.3

# Steps that gather data (steps/gathering.py)

# A direction in which the known steps add up to less than this length has no data at all.
UNCOVERED = 1e-4
# From this length on, a poor step cannot be put down to a lack of data.
WELL_COVERED = 0.1
# The length of a step into a direction that has some data.
GATHERING_LENGTH = 0.7
# A step that has to be feasible is taken only if it multiplies the coverage by this much.
WORTH_GATHERING = 2
# Such a step stays this many standard deviations inside the constraints.
GATHERING_CAUTION = 2
# A step keeps away from points without values up to this squared distance, in radii.
BLOCKING_SQUARE = 2
# From this distance on, they no longer matter.
CLEAR_OF_BLOCKED = 0.5

# The further steps of a batch (region.py)

# Their radius is larger or smaller by up to this power of 2.
BATCH_RADIUS_OCTAVES = 1.5
# Their caution is larger or smaller by up to this factor.
BATCH_CAUTION_FACTOR = 3

# Discrete variables (steps/frame.py, steps/jumps.py, region.py)

# The region reaches at least this many values of a discrete variable to each side.
GAPS = 2
# The mutations of the search for discrete values are up to this long.
MUTATION = 0.6
# Known points count as tried up to this squared distance in radii, just past a step's reach.
TRIED_SQUARE = 1.2
# Once the radius is down to this, the real variables are good enough to compare discrete values.
JUMPS_FROM = 0.2
# After a jump has gained, the real variables must follow, so the radius is at least this.
RADIUS_AFTER_A_JUMP = 0.5
# This many jumps per variable are planned without a gain, each with a radius in this range.
JUMPS = 3
JUMP_RADII = 1.5, 6
# A jump goes to discrete values that have had fewer than this many points, since the first point
# there may have had poor real values.
TRIES = 2
