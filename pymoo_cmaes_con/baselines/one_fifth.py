"""One parent, and Rechenberg's 1/5 success rule."""

import numpy as np

from ..core.values import Array
from .stepwise import Baseline, Steps


class OneFifthES(Baseline):
    """The (1+1)-ES of Kruisselbrink (2012, ch. 4), with feasibility rules for the constraints."""

    factor, least_period = 0.85, 5

    def mutation(self, n: int) -> Array:
        """Return a step for σ = 1."""
        return self.rng.standard_normal(n)

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        score, period = (yield x[None]).score(), max(x.size, self.least_period)
        while True:
            successes = 0
            for _ in range(period):
                y = self.box.fold(x + sigma * self.mutation(x.size))
                if (new := (yield y[None]).score()) < score:
                    x, score, successes = y, new, successes + 1
            sigma = np.minimum(sigma * self.factor ** np.sign(period - 5 * successes), 1e100)


class SimpleES(OneFifthES):
    """The simple ES of Mezura-Montes and Coello: one child, recombined from μ mutants."""

    factor, least_period, mu = 0.99, 1, 5

    def __init__(self, x0: object = None, sigma: object = 4.0, **kwargs: object) -> None:
        super().__init__(x0, sigma, **kwargs)

    def mutation(self, n: int) -> Array:
        mutants = self.rng.standard_normal((self.mu, n))
        return mutants[self.rng.integers(self.mu, size=n), np.arange(n)]
