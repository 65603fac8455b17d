"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs.

A number of calls "per variable" is multiplied by n + 2 for n variables, unless its comment says
otherwise. The *potential* of a search is a guess of what it can still gain.
"""

# How well the leader's value must be known (branch.py, race.py, starts.py).
# Each number is a limit on the leader's potential, as a share of what the whole run has gained.

# New starts wait until the potential is below this, since they are compared with the leader.
ROUGHLY = 0.01
# With equalities they wait much longer, since such a search often goes on after a long lull.
ROUGHLY_ON_A_SURFACE = 1e-9
# With models of values they wait longer too, because a polish is cheap.
ROUGHLY_WITH_VALUES = 1e-5
# If f is printed or rough, its last digits cost more calls, and wait for the end of a budget.
ROUGHLY_IF_INEXACT = 1e-3
# Where f is lower beyond a flag, a search across it is worth more than a slow polish against it.
ROUGHLY_AT_A_FLAG = 0.2
# Below this, a leader that moves few variables makes way for one that moves all real ones.
VERY_ROUGHLY = 0.03
# Below this, a leader that rounds variables makes way for one that holds them.
NEARLY = 1e-5
# Below this, a leader is as good as polished, and no longer shares calls with its neighbours.
POLISHED = 1e-7
# Below this, the costly tiers of neighbours need not wait for the leader's end.
EXACT = 1e-10

# The leader's share of the calls (schedule.py, branch.py)

# This share of a budget is kept for polishing the leader.
POLISH_SHARE = 0.1
# A leader that has used less than this share of the budget is cheap enough to polish at once.
CHEAP_SHARE = 0.05
# Without models, a polish takes about this many times (n + 2)² calls.
POLISH_CALLS = 30

# How long a search is kept (branch.py)

# The potential is usually this many times the spread of the last values. More keeps losers longer,
# and less gives up searches that would have won.
USUAL_OPTIMISM = 2
# A search usually gets this many calls per variable to find a feasible point near its first one.
USUAL_PATIENCE = 25
# The spread is that of the last n plus this many values, so that it has a few even if n is small.
EXTRA_RECENT_VALUES = 4
# With a population, the spread is taken over at least this many generations.
RECENT_GENERATIONS = 2
# Rounded variables have settled if their best values have stood for this many answers per variable,
# and their steps are too short to change them.
FROZEN = 5
# After this many answers per variable, they have settled however long their steps are.
STALE = 30
# The first step of a rounded variable is at least this share of the gap between its values. A much
# shorter one would seldom reach another value.
LEAST_STEP = 0.4

# New starts (starts.py, territory.py, kinds.py). Lengths are shares of each variable's range.

# The kinds of start divide the calls in these proportions, as far as they apply to the problem.
# `Wide` and `Predicted` can have large shares because they apply to few problems.
ACROSS_SHARE = 3
ANYWHERE_SHARE = 2
NEAR_SHARE = 0.7
ONE_VARIABLE_SHARE = 1.5
WIDE_SHARE = 5
PREDICTED_SHARE = 12
UNSETTLED_SHARE = 0.7

# This many starts in a row that find no feasible point end the run.
FAILED_STARTS = 10
# A restart gets at least this many calls per variable to find a feasible point.
PATIENCE = 25
# If that is more, it gets this many times the calls that the first start needed.
PATIENCE_FACTOR = 2
# With equalities it gets this many times as much, because it must also reach the surface H = 0.
PATIENCE_FACTOR_ON_A_SURFACE = 6
# The first steps of a restart have this length.
STEP = 0.1
# A search that goes on from the best point of another is in its basin already, and begins with
# steps of this length.
FOLLOWING_STEP = 0.02
# A search that follows a screening has this optimism. It is low, so that many basins get a look.
HASTY_OPTIMISM = 1
# A restart with equalities has this optimism, because its first values say little.
OPTIMISM_ON_A_SURFACE = 1000
# Known values of f from more than this many initial steps away belong to other basins.
BASIN = 2

# A screening along one variable tries this many points.
ON_A_LINE = 5
# Any other screening tries this many, and one more for each variable.
SCREENED = 10
# Only this many variables count for that, which limits the cost of a screening.
MOST_COUNTED_VARIABLES = 50
# Up to this many points are drawn for each that is screened, to find one that looks feasible.
DRAWS = 6
# While more than this share of the screened points crash, later ones keep closer to working points.
TOLERATED_CRASHES = 0.15
# Their reach adapts at this rate. More follows a single screening more closely.
REACH_RATE = 1.5
# The reach never falls below this, so that screenings still leave the known points.
LEAST_REACH = 0.1

# Points near the leader are drawn at a distance of at least this, the size of a basin.
NEAREST = 0.03
# Their distance is at most this. More makes them like points from anywhere in the box.
FARTHEST = 0.4

# A search in one variable gets this many calls per variable. If it takes the lead, it goes on.
FEW_CALLS = 12

# A wide search begins with steps of this length, to span many small optima.
WIDE_STEP = 0.25
# The first one needs this many times n + 1 calls, and each later one twice as many as the last.
WIDE_CALLS = 150
# In a budget below this many times n + 1, it would take more from the other kinds than it brings.
WIDE_BUDGET = 500
# Its population is the default one, doubled at most this many times.
MOST_DOUBLINGS = 8

# A search across a flag begins near one of this many points. More gives more varied, higher starts.
CROSSING_POINTS = 3
# Its start differs from that point by a full step in this many variables on average.
CROSSING_VARIABLES = 2
# The other variables move by this share of a step.
CROSSING_JITTER = 0.01
# It gets this many calls per variable to take the lead.
CROSSING_CALLS = 4

# Discrete neighbours (neighbours.py, replay.py)

# The first neighbours that let other integers follow have this optimism. More keeps them longer.
LOOSE_OPTIMISM = 6
# They get at most this many calls per variable.
LOOSE_CALLS = 50
# The last tiers have this optimism. More finds more late winners, and delays the end of every run.
THOROUGH_OPTIMISM = 16
# Those among them that let other integers follow get at most this many calls per variable.
THOROUGH_CALLS = 80
# The others get this many calls per variable to find a feasible point.
THOROUGH_PATIENCE = 100
# They are judged by this many times the usual number of last values, so a lull does not end them.
THOROUGH_MEMORY = 4

# If each neighbour takes a search, this many pairs of moves are tried for each variable.
PAIRS = 4
# If each takes only one call, this many pairs are tried in all.
MOST_PAIRS = 2000
# A value that differs from the leader's by less than this share of it is a tie, and no gain.
TIE = 1e-9
# Once the leader has gained this share of the run's gain again, it may be in another region, and
# what its neighbours have shown is out of date.
OUTDATING_GAIN = 0.03
# A replay tries this many of the leader's nearest violations of each flag.
REPLAYED = 2
# This many results of neighbours are remembered, which limits the memory of a long run.
REMEMBERED = 500
# The leader's value must be known as closely as any of this many last neighbours has lost.
RECENT_LOSSES = 10

# The first steps of a neighbour are this share of the initial ones, and later this share of how far
# the real variables of other neighbours had to go.
NEIGHBOUR_STEP = 0.3
# They stay above this share of the initial ones, so that a variable that has not moved yet can.
LEAST_NEIGHBOUR_STEP = 0.03
# Their squares are a running mean, in which the earlier neighbours have this weight.
OLD_STEPS_WEIGHT = 0.7
# The latest neighbour has the rest of the weight. More makes the steps adapt faster.
NEW_STEPS_WEIGHT = 0.3
# An integer that is free to follow begins with steps of at least this share of its gap.
FOLLOWING_INTEGER_STEP = 0.7

# The model of many integers (prediction.py, neighbours.py)

# With at least this many integers, a model predicts good moves. With fewer, none is made.
MANY_INTEGERS = 4
# With more than this many, the model would need thousands of results.
TOO_MANY_INTEGERS = 30
# Predictions begin once there are more than this many results for each integer.
RESULTS_PER_INTEGER = 2
# Each leader gets this many predicted moves for each integer.
PREDICTED = 4
# The error of a result is this share of its loss, because losers are paused early.
RESULT_ERROR = 0.15
# This share of the median loss is added to each loss for that, so that no result counts as exact.
LEAST_LOSS = 0.3
# The prior mean of the coefficient of a square is this share of the median loss: a bowl.
SQUARE_PRIOR = 0.5
# The prior size of a mixed term is this share of that of a square.
MIXED_PRIOR = 0.5
# A model is drawn with this share of the posterior's spread. More tries more unlikely moves.
DRAW_SPREAD = 0.5
# Each curvature is raised to this share of their mean size, so that the model has a minimum.
LEAST_CURVATURE = 0.03
# The model is descended from this many random moves. More takes time, and misses fewer minima.
DESCENTS = 12
# No variable is moved by more than this many values, since the results lie close to the leader.
FARTHEST_MOVE = 3

# Distinct optima (optima.py, kinds.py)

# A variable without two bounds is taken to have a range of this many initial steps.
STEPS_IN_A_RANGE = 10
# Points are in one basin if no variable differs by more than this share of its range. More drops
# searches sooner, and overlooks optima that lie close together.
SAME_BASIN = 0.03
# Only the best this many optima are kept, since each new start is compared with all of them.
MOST_OPTIMA = 50
# A paused search has reached its optimum if its potential is below this share of what it lost by.
SETTLED = 1e-4
# To get there, it is taken up again for this many calls per variable at a time.
SETTLING_CALLS = 50

# A grid that a repair makes (grid.py)

# The evidence for a grid is the first this many repaired points.
GRID_POINTS = 100
# If the search ends before it has them all, this many will do.
LEAST_GRID_POINTS = 25
# They must show this many values of a variable, since any two values lie on an even grid.
GRID_VALUES = 3
# A grid with this many values or more is as good as none.
FINEST_GRID = 10_000

# Known points (recall.py)

# This many known points in a row mean that there is no other within reach.
MOST_KNOWN = 3000

# Discrete values that cannot be feasible (hopeless.py)

# A flag rules them out once it has been raised at this many points per variable, and at no fewer.
# With fewer points, a small feasible region would be given up too soon.
HOPELESS_POINTS = 5
# Those points must spread over this many initial steps in each real variable, half of a range.
HOPELESS_SPREAD = 5
