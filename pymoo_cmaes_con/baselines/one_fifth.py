"""One parent, and Rechenberg's 1/5 success rule."""

import numpy as np

from ..core.values import Array
from . import constants as tuned
from .stepwise import Baseline, Steps


class OneFifthES(Baseline):
    """The (1+1)-ES of Kruisselbrink (2012, ch. 4), with feasibility rules for the constraints."""

    # After each period, σ is multiplied or divided by this factor.
    factor = 0.85
    # A period has n steps, but at least this many. With fewer, the rate 1/5 could never be met.
    least_period = 5

    def mutation(self, n: int) -> Array:
        """Return a step for σ = 1."""
        return self.rng.standard_normal(n)

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        values = yield x[None]
        score = values.score()
        period = max(x.size, self.least_period)
        while True:
            successes = 0
            for _ in range(period):
                child = self.box.fold(x + sigma * self.mutation(x.size))
                values = yield child[None]
                child_score = values.score()
                if child_score < score:
                    x = child
                    score = child_score
                    successes += 1
            # σ shrinks if fewer than a fifth of the steps have succeeded, and grows if more have.
            exponent = np.sign(period - 5 * successes)
            sigma = np.minimum(sigma * self.factor**exponent, tuned.LARGEST_STEP)


class SimpleES(OneFifthES):
    """The simple ES of Mezura-Montes and Coello: one child, recombined from μ mutants."""

    # The paper's c.
    factor = 0.99
    # A period has n steps, however small n is.
    least_period = 1
    # The number of mutants.
    mu = 5

    def __init__(self, x0: object = None, sigma: object = 4.0, **kwargs: object) -> None:
        super().__init__(x0, sigma, **kwargs)

    def mutation(self, n: int) -> Array:
        mutants = self.rng.standard_normal((self.mu, n))
        donors = self.rng.integers(self.mu, size=n)  # Each variable comes from a mutant of its own.
        return mutants[donors, np.arange(n)]
