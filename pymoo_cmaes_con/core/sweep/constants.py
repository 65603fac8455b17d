"""The tuned numbers of this folder. `benchmarks/tradeoffs.py` shows what a change costs.

Radii are in initial steps. Heights and widths are shares of the curve's ranges of f and of the
swept quantity. "Per variable" means times n + 2.
"""

# One visit (visits.py)

# A point has settled if its models see less gain than this height.
LEAST_GAIN = 0.002
# No gain counts that is below this share of the value itself.
FINEST_GAIN = 1e-6
# A visit to a gap is content with this share of the gap's height. Later ones add the accuracy.
GAIN_IN_A_GAP = 0.03
# While the curve has no range yet, the least gain is this share of the value itself.
FIRST_GAIN = 0.002
# A visit ends when it has gained no more than this height in this many calls per variable.
CRAWL = 0.02
PATIENCE = 1
# At an end of the curve it waits for this many, since the other points are found from there.
PATIENCE_AT_AN_END = 3
# Without a feasible point of its own, it waits this many times as long.
SEEKING = 3
# No visit gets more than this share of the budget.
BUDGET_SHARE = 0.3
# If visits take this many calls per variable, one is spent on a guess between two designs.
DEAR = 1
# It begins with the distance between its neighbours as its radius, within these limits.
RADII = 0.1, 2.0
# One that goes on from a visit that was cut short has at most this many times its last radius.
RESUMED_RADIUS = 2
# A visit to an end, or from a new start, begins with this radius.
WIDE_RADIUS = 1.0

# Choosing the next visit (plan.py, orders.py)

# A visit to a gap gains this share of its width times its height, if the curve is straight there.
GAP_WORTH = 0.25
# A gap is flat on its tighter side if visits have left less than this share of it open.
FLAT_SHARE = 0.6
# The end of feasibility gets up to this many visits at once, until it has settled.
TRIES_AT_THE_END = 3
# A gain at an end of the curve counts as if it held over this width, or this height.
WIDTH_BEYOND = 0.5
# Limits within this width of each other count as the same.
SAME_LIMIT = 0.01
# Of two results within this width plus height, the front has only one.
SAME_POINT = 1e-4
# A point that is out of line turns out to be wrong with about this chance.
OUT_OF_LINE_WORTH = 0.1
# A point is out of line if it lies this high above the line between its neighbours.
OUT_OF_LINE = 0.01
# A point whose visit was cut short is taken to be at least this far above the true curve.
LEAST_DOUBT = 0.01
# Or it is this many times as far above it as its last calls have gained.
STILL_TO_COME = 2
# So many doubtful points, those that stand for most width, are weighed each time.
MOST_DOUBTS = 20
# No gap is visited whose width times its height is below this.
LEAST_AREA = 1e-7
# A new start, which looks for a better basin, is taken to be worth this area.
EXPLORING_WORTH = 0.004
# New starts get this share of the calls at most, while there is anything else to visit.
EXPLORING_SHARE = 0.3
# The limit of one is drawn from this range of widths. One beyond the curve stands for its end.
EXPLORED_RANGE = -0.2, 1.8
# Their worth halves with so many of them in a row that have not moved the curve.
EXPLORING_PATIENCE = 8
# A new start counts as a success if it lowers the curve by this height somewhere.
EXPLORING_GAIN = 0.01
# If there is nothing else to visit, the run ends after this many that have failed in a row.
FRUITLESS_STARTS = 10

# The run (sweep.py)

# Before one call, this many visits at most may settle without any. That bounds the time.
MOST_FREE_VISITS = 20
# The run also ends if this many proposals in a row were points that are known already.
MOST_KNOWN = 200
