"""pycma's one-call interface."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from pymoo_cmaes_con.core.values import Array

from .evolution_strategy import CMAEvolutionStrategy
from .limits import Callbacks, as_functions
from .logger import Logger
from .loop import Loop


def fmin2(
    objective_function: Callable[..., Any] | None,
    x0: ArrayLike | Callable[[], ArrayLike] | CMAEvolutionStrategy,
    sigma0: ArrayLike | None,
    options: Mapping[str, Any] | None = None,
    args: Iterable[Any] = (),
    gradf: Any = None,
    restarts: float | Mapping[str, Any] = 0,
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
    n_jobs: int | None = 0,
    executor: Any = None,
    equalities: Callable[[Array], Any] | None = None,
) -> tuple[Array | None, CMAEvolutionStrategy]:
    """Minimise `objective_function(x, *args)` where `constraints(x)` <= 0; return (x, es).

    x is the best feasible point evaluated, or None. `parallel_objective(X, *args)` takes whole
    batches instead. With `n_jobs` processes of our own, or an `executor`, a new point goes out
    whenever one comes back. `callback(es)` runs after each batch. x0 may be an
    `es` to go on with. The arguments are pycma's; those with no meaning here get a warning.
    """
    ignored = {
        "gradf": gradf is not None,
        "restart_from_best": restart_from_best,
        "incpopsize": incpopsize != 2,
        "noise_change_sigma_exponent": noise_change_sigma_exponent != 1,
        "noise_kappa_exponent": noise_kappa_exponent != 0,
        "bipop": bipop,
    }
    _warn_about(ignored)
    if restarts:
        options = {**(options or {}), "restarts": restarts}
    if isinstance(x0, CMAEvolutionStrategy):
        es = x0
        has_other_constraints = constraints not in (None, es.constraints) or equalities is not None
        if has_other_constraints or sigma0 is not None:
            raise ValueError(
                "An es as x0 has its own step size and constraints. Pass None for them."
            )
        # The options of the first call may come again, although most cannot be set during a run.
        changed = {
            name: value for name, value in (options or {}).items() if value is not es.opts.get(name)
        }
        es.opts.update(changed)
    else:
        if noise_handler not in (None, False):
            options = {"noise": True, **(options or {})}
        es = CMAEvolutionStrategy(
            x0, sigma0, options, constraints=constraints, equalities=equalities
        )
    for function in as_functions(init_callback):
        function(es)
    if parallel_objective is not None:
        if executor is not None or n_jobs != 0 or es.opts["eval_timeout"] is not None:
            raise ValueError(
                "parallel_objective does its own parallel work: no n_jobs, executor or "
                "eval_timeout."
            )
        Loop(es, callback).run_batches(parallel_objective, tuple(args))
    elif callable(objective_function):
        Loop(es, callback).run(objective_function, tuple(args), n_jobs, executor)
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


def fmin(
    objective_function: Any, x0: Any, sigma0: Any, *args: Any, **kwargs: Any
) -> tuple[Any, ...]:
    """Call `fmin2`; return the entries of `es.result[:]`, then `es.stop()`, es and its logger."""
    _, es = fmin2(objective_function, x0, sigma0, *args, **kwargs)
    return (*es.result[:], es.stop(), es, es.logger)


def fmin_con(
    objective_function: Callable[..., Any],
    x0: Any,
    sigma0: ArrayLike | None,
    g: Callable[[Array], Any] | None = None,
    h: Callable[[Array], Any] | None = None,
    post_optimization: Any = False,
    archiving: bool = True,
    **kwargs: Any,
) -> tuple[Array | None, CMAEvolutionStrategy]:
    """Call `fmin2` with g(x) <= 0 and h(x) = 0. The result needs no post_optimization."""
    _warn_about({"post_optimization": not isinstance(post_optimization, bool)})
    return fmin2(objective_function, x0, sigma0, constraints=g, equalities=h, **kwargs)


def plot(name: Any = None, fig: Any = None, **kwargs: Any) -> Any:
    """Plot the run that was begun last, and return the matplotlib figure."""
    _warn_about(dict.fromkeys(kwargs, True))
    return _latest(name).plot(fig)


def disp(name: Any = None, idx: Any = None) -> None:
    """Print rows of the run that was begun last."""
    _latest(name).disp(idx)


def _latest(name: Any) -> Logger:
    """Return the logger of the last run. In pycma, `name` would choose the files of another."""
    if name is not None or Logger.latest is None:
        raise ValueError(
            "Only the last run of this process is kept, and there are no files of pycma's. "
            "Set the option log, and pass that file to pymoo_cmaes_con.plot_run."
        )
    return Logger.latest


def _warn_about(arguments: Mapping[str, bool]) -> None:
    """Warn of each of pycma's arguments that is marked as set."""
    for name, is_set in arguments.items():
        if is_set:
            message = f"The pycma argument {name!r} has no meaning here and is ignored."
            warnings.warn(message, stacklevel=3)
