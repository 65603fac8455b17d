"""The tuned numbers of this folder. `benchmarks/scores.py` shows what a change costs."""

# Who gets the calls (schedule.py, branch.py)

# New starts wait until the leader can gain no more than this share of what the run has gained.
# With equalities the share is the second number, since a search often goes on after a long lull.
ROUGHLY, ROUGHLY_ON_A_SURFACE = 0.01, 1e-9
# With models of values a polish is cheap. But where f is lower beyond a flag, a search across it is
# worth more than a slow polish against it.
ROUGHLY_WITH_VALUES, ROUGHLY_AT_A_FLAG = 1e-5, 0.2
# At this share, a leader that moves few variables makes way for one that moves all real ones.
# Once a leader has gained this share again, what its neighbours have shown is out of date.
VERY_ROUGHLY = 0.03
# At this share, a leader that rounds variables makes way for one that holds them.
NEARLY = 1e-5
# At this share, a leader is as good as polished.
POLISHED = 1e-7
# At this share, the costly rounds of neighbours need not wait for its end.
EXACT = 1e-10
# The share of a budget that is kept for polishing the leader, and the share up to which a polish
# is cheap enough to be done at once.
POLISH_SHARE, CHEAP_SHARE = 0.1, 0.05
# Without models, a polish takes this many times (n + 2)² calls.
POLISH_CALLS = 30
# Rounded variables have settled when their best values have stood for this many answers per
# variable: the first number if the steps are too short to change them, and else the second.
FROZEN, STALE = 5, 30
# The least step of a rounded variable, as a share of the gap between its values.
LEAST_STEP = 0.4

# New starts (starts.py). Lengths are shares of each variable's range.

# This many restarts in a row that find no feasible point end the run.
FAILED_STARTS = 10
# The least calls per variable that a restart gets to find a feasible point.
PATIENCE = 25
# A screening tries this many points along one variable, or this many beyond the number of
# variables.
ON_A_LINE, SCREENED = 5, 10
# Up to this many points are drawn for each that is screened, to find one that looks feasible.
DRAWS = 6
# Screened points keep closer to working ones, at this rate, while more than this share crashes.
REACH_RATE, CRASHES, LEAST_REACH = 1.5, 0.15, 0.1
# The least and the longest distance of a start near the leader.
NEAREST, FARTHEST = 0.03, 0.4
# The first steps of a restart, of a wide one, and of a search that follows one in few variables.
STEP, WIDE_STEP, FOLLOWING_STEP = 0.1, 0.25, 0.02
# A wide search needs this many calls per variable for each doubling of its population. In a budget
# below the second number per variable, it would take more from the other kinds than it brings.
WIDE_CALLS, WIDE_BUDGET = 150, 500
# A search across a flag begins near one of this many points, and gets this many calls per variable.
CROSSING_POINTS, CROSSING_CALLS = 3, 4
# The calls per variable for a search in one variable.
FEW_CALLS = 12
# The optimism of a screened search, and of one with equalities, whose first values say little.
HASTY, ON_A_SURFACE = 1, 1000
# Known values of f from more than this many initial steps away belong to other basins.
BASIN = 2

# Discrete neighbours (neighbours.py, replay.py)

# Of the neighbours that differ in two variables, this many per variable are tried if each takes a
# search, and this many in all if each takes one call.
PAIRS, MOST_PAIRS = 4, 2000
# With this many integers up to that many, a model predicts good moves. With more, it would need
# thousands of results.
MANY_INTEGERS, TOO_MANY_INTEGERS = 4, 30
# This many predicted moves are tried per integer and leader.
PREDICTED = 4
# A neighbour whose value differs by less than this share from the leader's has gained nothing.
TIE = 1e-9
# One that ties exactly is given this many of the leader's nearest violations of each flag.
REPLAYED = 2
# This many results of neighbours are remembered.
REMEMBERED = 500
# The first steps of a neighbour, as a share of the initial ones and of how far others had to go.
NEIGHBOUR_STEP = 0.3

# Distinct optima (optima.py)

# Points are in one basin if no variable differs by more than this share of its range. More drops
# searches sooner, and overlooks optima that lie close together.
SAME_BASIN = 0.03
# Only the best this many are kept.
MOST_OPTIMA = 50

# A paused search has reached its optimum if it may gain no more than this share of its distance to
# the leader. To get there, it is taken up again for this many calls per variable at a time.
SETTLED, SETTLING_CALLS = 1e-4, 50

# A grid that a repair makes (grid.py)

# The evidence is the first this many repaired points, which must have this many values of a
# variable.
GRID_POINTS, GRID_VALUES = 100, 3
# A finer grid is as good as none.
FINEST_GRID = 10_000

# The model of many integers (prediction.py)

# The model is descended from this many random moves, and moves no variable further than this.
DESCENTS, FARTHEST_MOVE = 12, 3
# The prior size of a mixed term, against a square.
MIXED_PRIOR = 0.5
# The error of a result, as a share of its distance to the best. Losers are paused early.
RESULT_ERROR = 0.15

# Known points (recall.py)

# This many known points in a row mean that there is no other within reach.
MOST_KNOWN = 3000
