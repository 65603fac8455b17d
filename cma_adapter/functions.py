"""pycma's one-call interface."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from pymoo_cmaes_con.core.values import Array

from .evolution_strategy import CMAEvolutionStrategy
from .limits import Callbacks, as_functions


def fmin2(
    objective_function: Callable[..., Any] | None,
    x0: ArrayLike | Callable[[], ArrayLike],
    sigma0: ArrayLike | None,
    options: Mapping[str, Any] | None = None,
    args: Iterable[Any] = (),
    gradf: Any = None,
    restarts: int = 0,
    restart_from_best: bool = False,
    incpopsize: float = 2,
    eval_initial_x: bool = False,
    parallel_objective: Callable[..., Any] | None = None,
    noise_handler: Any = None,
    noise_change_sigma_exponent: float = 1,
    noise_kappa_exponent: float = 0,
    bipop: bool = False,
    callback: Callbacks = None,
    init_callback: Callbacks = None,
    constraints: Any = None,
    *,
    n_jobs: int = 0,
    equalities: Callable[[Array], Any] | None = None,
) -> tuple[Array | None, CMAEvolutionStrategy]:
    """Minimise `objective_function(x, *args)` where `constraints(x)` <= 0; return (x, es).

    x is the best feasible point evaluated, or None. `parallel_objective(X, *args)` takes whole
    batches instead, and `n_jobs` processes do so for `objective_function`. `callback(es)` runs
    after each batch. The arguments are pycma's; those with no meaning here get a warning.
    """
    ignored = {
        "gradf": gradf is not None,
        "restart_from_best": restart_from_best,
        "incpopsize": incpopsize != 2,
        "noise_handler": noise_handler is not None,
        "noise_change_sigma_exponent": noise_change_sigma_exponent != 1,
        "noise_kappa_exponent": noise_kappa_exponent != 0,
        "bipop": bipop,
    }
    _warn_about(ignored)
    es = CMAEvolutionStrategy(
        x0,
        sigma0,
        {**(options or {}), "restarts": restarts} if restarts else options,
        constraints=constraints,
        equalities=equalities,
    )
    for function in as_functions(init_callback):
        function(es)
    if parallel_objective is not None:
        es._drive(lambda X: parallel_objective(X, *args), None, callback)
    elif callable(objective_function):
        es.optimize(
            objective_function, min_iterations=0, args=args, callback=callback, n_jobs=n_jobs
        )
    else:
        raise TypeError("Give a function as objective_function or as parallel_objective.")
    return es.best.x, es


def fmin_con2(
    objective_function: Callable[..., Any] | None,
    x0: ArrayLike | Callable[[], ArrayLike],
    sigma0: ArrayLike | None,
    constraints: Any = None,
    find_feasible_first: bool = False,
    find_feasible_final: bool = False,
    kwargs_confit: Mapping[str, Any] | None = None,
    **kwargs_fmin: Any,
) -> tuple[Array | None, CMAEvolutionStrategy]:
    """Call `fmin2` with `constraints`. Both find_feasible flags always hold here."""
    if isinstance(find_feasible_first, Mapping) or isinstance(find_feasible_final, Mapping):
        raise TypeError("fmin_con2 takes its options by keyword: options={...}.")
    _warn_about({"kwargs_confit": bool(kwargs_confit)})
    return fmin2(objective_function, x0, sigma0, constraints=constraints, **kwargs_fmin)


def _warn_about(arguments: Mapping[str, bool]) -> None:
    for name, is_set in arguments.items():
        if is_set:
            message = f"The pycma argument {name!r} has no meaning here and is ignored."
            warnings.warn(message, stacklevel=3)
