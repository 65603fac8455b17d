"""Chooses the strategy for each new distribution of a descent."""

from ..phase import Context
from ..settings import MAX_MODELLED
from ..space.feasible_set import FeasibleSet
from ..strategies.maes import MAES, RankingMAES, default_pop_size
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import MAESParameters, OnePlusOneParameters
from ..strategies.strategy import Strategy
from ..warm_start import WarmStart
from .policy import HandOver
from .sampling import Sampling
from .surrogate_sampling import SurrogateSampling


def can_be_modelled(context: Context) -> bool:
    """Whether there are variables to move, and few enough for quadratic models."""
    return 0 < context.box.size <= MAX_MODELLED


def begin_sampling(
    context: Context, known: WarmStart, feasible_set: FeasibleSet, hand_over: HandOver | None
) -> Sampling:
    """Return a new distribution at `known`. Only a `hand_over` changes the kind of strategy."""
    if hand_over is not None:
        strategy = _successor(context, known, hand_over)
    elif context.settings.uses_models(context.box.size) and not context.wide:
        return SurrogateSampling(context, known, feasible_set)
    else:
        strategy = _first_strategy(context, known)
    return Sampling(context, strategy, known, feasible_set)


def _first_strategy(context: Context, known: WarmStart) -> Strategy:
    """Return the user's strategy, unless this search is a restart with a wide population."""
    n_flags = context.ledger.n_flags
    parameters = context.settings.parameters
    if context.wide:
        return MAES(context.box, known, n_flags, MAESParameters(), context.wide)
    if isinstance(parameters, OnePlusOneParameters):
        return OnePlusOne(context.box, known, n_flags, parameters)
    pop_size = max(context.width, 2)  # Selection needs two offspring.
    return MAES(context.box, known, n_flags, parameters, pop_size)


def _successor(context: Context, known: WarmStart, hand_over: HandOver) -> Strategy:
    """Return the population strategy that takes over."""
    n_flags = context.ledger.n_flags
    pop_size = max(default_pop_size(context.box.size), context.width)
    if hand_over.many_boundaries:
        return MAES(context.box, known, n_flags, MAESParameters(), pop_size)
    return RankingMAES(context.box, known, n_flags, pop_size)
