"""The table that `verbose=True` prints."""

from typing import Any

from pymoo.util.display.column import Column
from pymoo.util.display.output import Output


class StrategyOutput(Output):
    """Shows the calls of the objective and of the constraints, the step size, and the best f."""

    def __init__(self) -> None:
        super().__init__()
        self.n_obj_eval = Column("n_obj_eval", width=10)
        self.n_constr_eval = Column("n_constr_eval", width=13)
        self.sigma = Column("sigma", width=9)
        self.f_min = Column("f_min", width=17)
        self.columns += [self.n_obj_eval, self.n_constr_eval, self.sigma, self.f_min]

    def update(self, algorithm: Any) -> None:
        """Read the columns off the algorithm."""
        super().update(algorithm)
        best = algorithm.opt[0]
        self.n_obj_eval.set(algorithm.data["n_obj_eval"])
        self.n_constr_eval.set(algorithm.data["n_constr_eval"])
        self.sigma.set(f"{algorithm.stds.max():.3E}")
        sign = 1.0
        if objective := algorithm._search.ledger.statement.objective:
            self.f_min.name = objective.name
            sign = objective.sign
        self.f_min.set(f"{sign * best.f:.10G}" if best.feas else None)
