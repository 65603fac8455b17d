"""The one numerical failure that a search may recover from."""


class Breakdown(ArithmeticError):
    """The numbers at hand defeat a fit or a solver, although the code is right.

    A simulator may return values of any size, and points may all but coincide. The place that
    meets such numbers raises this error, and the search that owns the models hands over to one
    that needs none. No other error is caught there, so that a bug is never taken for hard data.
    """
