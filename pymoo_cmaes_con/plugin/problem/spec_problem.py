"""A pymoo problem that is stated in named outputs, specs and corners."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from pymoo.core.meta import Meta
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real, Variable

from ...specs.limits import AtLeast, AtMost, Between
from ...specs.sheet import Measurements, Sheet
from ..refusals import as_exception_classes, refuse_unknown

# The entry of pymoo's `out` that holds all outputs. Some may be called F, G or H themselves.
OUTPUTS = "outputs"


class SpecProblem(ElementwiseProblem):
    """A design whose simulator returns named outputs, which must meet specs in every corner.

    G has an entry for each spec, corner, side and element of a mask, relative to its limit or its
    scale. F is minimised as always in pymoo, so it is the negative of an output that is maximised.

    Args:
        simulate: Maps a dict x and a corner to a dict of outputs. Without corners it gets only x.
            If it returns None in any corner, the evaluation has failed.
        vars: pymoo's `Real`, `Integer`, `Binary` or `Choice` for the name of each variable.
        minimize: The output whose highest value over the corners is to be as low as possible.
        maximize: The output whose lowest value is to be as high as possible. With neither, the
            first design that passes ends the run.
        specs: `AtLeast`, `AtMost`, `Between`, True or False for the name of each output.
        corners: What `simulate` is given for the name of each corner.
        catch: Exception types of `simulate` that count as a failed evaluation.
        **kwargs: Passed to pymoo's `Problem`.
    """

    def __init__(
        self,
        simulate: Callable[..., Any],
        vars: Mapping[str, Any],
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        specs: Mapping[str, AtLeast | AtMost | Between | bool] | None = None,
        corners: Mapping[Any, Any] | Iterable[Any] | None = None,
        catch: type[BaseException] | Iterable[type[BaseException]] = (),
        **kwargs: Any,
    ) -> None:
        allowed = ("callback", "elementwise_runner", "exclude_from_serialization")
        refuse_unknown(type(self), kwargs, allowed)
        if not callable(simulate):
            raise TypeError(f"simulate must be a function, got {simulate!r}.")
        _check_variables(vars)
        self.simulate = simulate
        self.catch = as_exception_classes(catch)
        self._sheet = Sheet(minimize, maximize, specs, corners)
        if all(isinstance(each, Real) and None not in each.bounds for each in vars.values()):
            # With bounds in arrays, it also suits those of pymoo's algorithms that know no `vars`.
            kwargs["xl"], kwargs["xu"] = np.array([each.bounds for each in vars.values()], float).T
        super().__init__(vars=dict(vars), n_ieq_constr=self._sheet.owners.size, **kwargs)

    def do(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        """Like pymoo's, which would take the keys of a single dict for points."""
        return super().do([X] if isinstance(X, Mapping) else X, *args, **kwargs)

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not isinstance(x, Mapping):
            x = dict(zip(self.vars, np.asarray(x).tolist(), strict=True))
        sheet = self._sheet
        measured = Measurements()
        # After a corner has failed, the others could not save the point.
        has_worked = all(
            sheet.take_in(self._simulated(x, corner), corner, measured) for corner in sheet.corners
        )
        verdict = sheet.judge(measured) if has_worked else sheet.failure
        out["F"] = verdict.f
        if verdict.g.size:
            out["G"] = verdict.g
        out[OUTPUTS] = measured

    def _simulated(self, x: Mapping[str, Any], corner: str | None) -> Any:
        """Return the simulator's result in one corner. It gets an x of its own to scribble on."""
        conditions = [] if corner is None else [self._sheet.corners[corner]]
        try:
            return self.simulate(dict(x), *conditions)
        except self.catch:
            return None


def sheet_of(problem: Any) -> Sheet | None:
    """Return what judges a problem's outputs, if anything does. A wrapper may change F and G."""
    if isinstance(problem, SpecProblem) and not isinstance(problem, Meta):
        return problem._sheet
    return None


def measurements_of(individual: Any) -> Measurements:
    """Return the outputs of an individual that has been evaluated, or has been read from a log."""
    found = individual.data.get(OUTPUTS)
    return found if isinstance(found, Measurements) else Measurements(individual.data)


def _check_variables(variables: Any) -> None:
    example = '{"width": Real(bounds=(1, 10))}, with Real from pymoo.core.variable'
    if not (isinstance(variables, Mapping) and variables):
        raise TypeError(f"vars must be a dict such as {example}; got {variables!r}.")
    for name, variable in variables.items():
        if not isinstance(variable, Variable):
            raise TypeError(f"The variable {name!r} is {variable!r}. Write it as in {example}.")
