"""The documented part of a checkpoint, which every later release reads.

Its entries are listed in docs/formats.md. One may be added if `rebuild` has a default for
it. To change or remove one, raise the version in `checkpoint.py` and migrate the older files.
"""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from ...core.ledger.feasibility import EQUALITY_TOLERANCE
from ...core.ledger.ledger import Ledger, Record
from ...core.ledger.shortfall import Conflict, Shortfall
from ...core.ledger.table import Rows
from ...core.noise_estimate import Noise
from ...core.race.optima import Optimum
from ...core.search.search import Search
from ...core.search.state import State, restore, state_of
from ...core.settings import Settings, Tolerances
from ...core.space.lattice import Lattice
from ...core.space.linear import Linear
from ...core.space.space import Space
from ...core.statement import Statement, Swept, Worst
from ...core.strategies.parameters import MAESParameters, OnePlusOneParameters
from ...core.trial import Trial
from ...core.warm_start import WarmStart
from .archive import generator

Snapshot = dict[str, Any]

# Every snapshot has these entries. `rebuild` has defaults for the others.
_REQUIRED = (
    "problem",
    "settings",
    "counts",
    "best",
    "closest",
    "out",
    "injected",
    "noise",
    "distribution",
    "evaluations",
    "generator",
    "stop",
)
# The names under which the fields of `Rows` are stored, in their order.
_COLUMNS = ("X", "F", "G", "H", "failed", "F_infeasible", "pieces", "swept")
_STRATEGIES: dict[str, Any] = {"one_plus_one": OnePlusOneParameters, "maes": MAESParameters}


# From a search to plain data


def take(search: Search) -> Snapshot:
    """Return the state of a search as plain data, in the user's variables."""
    state = state_of(search)
    return {
        "problem": _problem_entries(search.space, search.ledger),
        "settings": _settings_entries(search.settings),
        "counts": _count_entries(search, state.restarts),
        "best": _record_entries(search.best),
        "closest": _record_entries(search.ledger.shortfall.closest),
        "shortfall": _shortfall_entries(search.ledger.shortfall),
        "out": [_trial_entries(trial) for trial in search.out],
        "injected": search.untried,
        "noise": vars(state.noise) | {"own_end": state.own_end},
        "diagnoses": search.notes.diagnoses,
        "optima": [
            {"x": each.y, "f": each.f, "potential": each.potential, "converged": each.converged}
            for each in state.optima
        ],
        "distribution": _distribution_entries(state.distribution),
        "evaluations": _row_entries(state.evaluations),
        "surroundings": _row_entries(state.surroundings),
        "generator": dict(search.rng.bit_generator.state),
        "stop": state.stop,
    }


def _problem_entries(space: Space, ledger: Ledger) -> dict[str, Any]:
    return {
        "lower": space.lower,
        "upper": space.upper,
        "x0": space.given_x0,
        "guess": space.guess,
        "discrete": vars(space.lattice),
        "names": space.names,
        "labels": space.labels,
        "variable_names": space.titles,
        "constraint_names": ledger.given_names,
        "log_scale": space.logs,
        "linear": vars(space.linear),
        "sigma": space.sigma,
        "n_ieq": ledger.n_ieq,
        "n_eq": ledger.n_eq,
        "eq_tolerance": ledger.tolerance,
        "failure_values": ledger.codes.declared,
        "specs": ledger.statement.digest,
        "is_a_tradeoff": ledger.statement.sweep is not None,
    }


def _settings_entries(settings: Settings) -> dict[str, Any]:
    strategy = "maes" if settings.population else "one_plus_one"
    # A user's subclass of the parameters may have further fields, which are left out.
    names = [field.name for field in fields(_STRATEGIES[strategy])]
    return {
        "strategy": strategy,
        "parameters": {name: getattr(settings.parameters, name) for name in names},
        "start": settings.start,
        "restarts": settings.restarts,
        "surrogate": settings.surrogate,
        "pop_size": settings.pop_size,
        "batch_size": settings.batch_size,
        "noise": settings.noise,
        "pass_rate": settings.pass_rate,
        **asdict(settings.tolerances),
    }


def _count_entries(search: Search, restarts: int) -> dict[str, Any]:
    ledger = search.ledger
    return {
        "points": ledger.n_points,
        "objective_calls": ledger.n_objective,
        "iterations": search.notes.iterations,
        "iteration_points": search.notes.iteration_points,
        "restarts": restarts,
        "met": ledger.met,
        "violated": ledger.violated,
        "rechecks": ledger.n_rechecks,
        "failures": ledger.failures,
        "progress": ledger.progress,
    }


def _record_entries(record: Record | None) -> dict[str, Any] | None:
    return None if record is None else vars(record)


def _shortfall_entries(shortfall: Shortfall) -> dict[str, Any]:
    return {
        "weights": shortfall.weights,
        "fewest": _record_entries(shortfall.fewest),
        "patterns": shortfall.patterns,
        "conflict": None if shortfall.conflict is None else vars(shortfall.conflict),
        "standstills": shortfall.standstills,
    }


def _trial_entries(trial: Trial) -> dict[str, Any]:
    return {
        "x": trial.x,
        "g": trial.g,
        "h": trial.h,
        "point_number": trial.number,
        "kept": trial.kept,
        "outputs": trial.outputs,
    }


def _distribution_entries(known: WarmStart | None) -> dict[str, Any] | None:
    if known is None:
        return None
    return {
        "x": known.x,
        "f": known.f,
        "mean": known.mean,
        "factor": known.factor,
        "widest": known.widest,
        "has_volume": known.has_volume,
    }


def _row_entries(rows: Rows | None) -> dict[str, Any] | None:
    return None if rows is None else dict(zip(_COLUMNS, rows, strict=True))


# From plain data to a search


def check_entries(snapshot: Snapshot) -> None:
    """Raise if a snapshot lacks an entry that `rebuild` needs."""
    missing = [name for name in _REQUIRED if name not in snapshot]
    if missing:
        raise ValueError(f"The entries {missing} are missing.")


def rebuild(snapshot: Snapshot) -> Search:
    """Return a search that goes on from a snapshot, though not with the very same points."""
    search = Search(
        _space(snapshot["problem"]),
        _settings(snapshot["settings"]),
        _ledger(snapshot),
        generator(snapshot["generator"]),
    )
    search.notes.iterations = snapshot["counts"]["iterations"]
    search.notes.iteration_points = snapshot["counts"]["iteration_points"]
    search.notes.diagnoses = snapshot.get("diagnoses", {})
    search.injections.points = snapshot["injected"]
    for entries in snapshot["out"]:
        _put_out(search, entries)
    restore(search, _state(snapshot))
    return search


def _space(problem: dict[str, Any]) -> Space:
    space = Space(
        problem["lower"].size,
        problem["lower"],
        problem["upper"],
        problem["x0"],
        problem["sigma"],
        linear=Linear(**problem["linear"]) if "linear" in problem else None,
        guess=problem.get("guess"),
        lattice=Lattice(**problem.get("discrete", {})),
        log_scale=problem.get("log_scale"),
    )
    space.names = problem.get("names")
    space.labels = problem.get("labels", [])
    space.titles = problem.get("variable_names")
    return space


def _put_out(search: Search, entries: dict[str, Any]) -> None:
    """Put out a stored trial, with the values of its constraints if it has passed them."""
    trial = search.ask_at(entries["x"])
    trial.number = entries["point_number"]
    trial.kept = entries.get("kept", False)
    if trial.number:
        trial.g = entries["g"]
        trial.h = entries["h"]
        trial.outputs = entries.get("outputs")


def _state(snapshot: Snapshot) -> State:
    known = snapshot["distribution"]
    noise = dict(snapshot["noise"])
    own_end = noise.pop("own_end", np.inf)
    optima = [
        Optimum(each["x"], each["f"], each.get("potential"), each.get("converged"))
        for each in snapshot.get("optima", [])
    ]
    return State(
        restarts=snapshot["counts"]["restarts"],
        stop=snapshot["stop"],
        distribution=None if known is None else WarmStart(**known),
        evaluations=_rows(snapshot["evaluations"]),
        optima=optima,
        noise=Noise(**noise),
        own_end=own_end,
        surroundings=_rows(snapshot.get("surroundings")),
    )


def _rows(columns: dict[str, Any] | None) -> Rows | None:
    """Return the rows of a table. An older file may lack some columns."""
    if columns is None:
        return None
    count = columns["F"].size
    defaults = {"F_infeasible": np.full(count, np.nan), "pieces": np.zeros((count, 0))}
    defaults["swept"] = np.zeros((count, 0))
    return Rows(*((defaults | columns)[name] for name in _COLUMNS))


def _record(entries: dict[str, Any] | None) -> Record | None:
    return None if entries is None else Record(**entries)


def _settings(entries: dict[str, Any]) -> Settings:
    entries = dict(entries)
    kind = _STRATEGIES[entries.pop("strategy")]
    parameters = kind(**entries.pop("parameters"))
    tolerances = Tolerances(
        **{field.name: entries.pop(field.name, field.default) for field in fields(Tolerances)}
    )
    return Settings(parameters, tolerances=tolerances, **entries)


def _ledger(snapshot: Snapshot) -> Ledger:
    problem = snapshot["problem"]
    counts = snapshot["counts"]
    ledger = Ledger(
        problem["n_ieq"],
        problem["n_eq"],
        problem.get("failure_values"),
        problem.get("eq_tolerance", EQUALITY_TOLERANCE),
    )
    ledger.n_points = counts["points"]
    ledger.n_objective = counts["objective_calls"]
    ledger.met = np.array(counts["met"], dtype=float)
    ledger.violated = np.array(counts.get("violated", [0]), dtype=float)
    ledger.given_names = problem.get("constraint_names")
    ledger.statement = Statement(problem.get("specs", ""))
    if problem.get("is_a_tradeoff"):
        # This stands in until the run takes over the statement of the user's problem.
        unknown = Swept(Worst("", outputs=()), -np.inf, np.inf, entries=())
        ledger.statement = replace(ledger.statement, sweep=unknown)
    ledger.n_rechecks = counts.get("rechecks", 0)
    ledger.failures |= counts.get("failures", {})
    ledger.progress = counts.get("progress", [])
    ledger.best = _record(snapshot["best"])
    ledger.shortfall.closest = _record(snapshot["closest"])
    _restore_the_shortfall(ledger.shortfall, snapshot.get("shortfall", {}))
    return ledger


def _restore_the_shortfall(shortfall: Shortfall, entries: dict[str, Any]) -> None:
    conflict = entries.get("conflict")
    shortfall.weights = entries.get("weights")
    shortfall.fewest = _record(entries.get("fewest"))
    shortfall.patterns = entries.get("patterns")
    shortfall.conflict = None if conflict is None else Conflict(**conflict)
    shortfall.standstills = entries.get("standstills", 0)
