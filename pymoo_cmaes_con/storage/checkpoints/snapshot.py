"""The documented part of a checkpoint, which every later release reads.

Its entries are listed in docs/formats.md. One may be added if `rebuild` has a default for
it. To change or remove one, raise the version in `checkpoint.py` and migrate the older files.
"""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ...core.ledger.feasibility import EQUALITY_TOLERANCE
from ...core.ledger.ledger import Ledger, Record
from ...core.ledger.table import Rows
from ...core.noise_estimate import Noise
from ...core.race.optima import Optimum
from ...core.search.search import Search
from ...core.search.state import State, restore, state_of
from ...core.settings import Settings, Tolerances
from ...core.space.lattice import Lattice
from ...core.space.linear import Linear
from ...core.space.space import Space
from ...core.strategies.parameters import MAESParameters, OnePlusOneParameters
from ...core.warm_start import WarmStart
from .archive import generator

Snapshot = dict[str, Any]

_COLUMNS = "X", "F", "G", "H", "failed", "F_infeasible"
_STRATEGIES: dict[str, Any] = {"one_plus_one": OnePlusOneParameters, "maes": MAESParameters}


def take(search: Search) -> Snapshot:
    """Return the state of a search as plain data, in the user's variables."""
    space, settings, ledger = search.space, search.settings, search.ledger
    strategy = "maes" if settings.population else "one_plus_one"
    state = state_of(search)
    known, rows = state.distribution, state.evaluations
    return {
        "problem": {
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
        },
        "settings": {
            "strategy": strategy,
            "parameters": {
                field.name: getattr(settings.parameters, field.name)
                for field in fields(_STRATEGIES[strategy])
            },
            "start": settings.start,
            "restarts": settings.restarts,
            "surrogate": settings.surrogate,
            "pop_size": settings.pop_size,
            "batch_size": settings.batch_size,
            "noise": settings.noise,
            "pass_rate": settings.pass_rate,
            **asdict(settings.tolerances),
        },
        "counts": {
            "points": ledger.n_points,
            "objective_calls": ledger.n_objective,
            "iterations": search.notes.iterations,
            "iteration_points": search.notes.iteration_points,
            "restarts": state.restarts,
            "met": ledger.met,
            "violated": ledger.violated,
            "rechecks": ledger.n_rechecks,
            "failures": ledger.failures,
        },
        "best": search.best and vars(search.best),
        "closest": ledger.closest and vars(ledger.closest),
        "out": [
            {"x": t.x, "g": t.g, "h": t.h, "point_number": t.number}
            | {"kept": t.kept, "outputs": t.outputs}
            for t in search.out
        ],
        "injected": search.untried,
        "noise": vars(state.noise) | {"own_end": state.own_end},
        "diagnoses": search.notes.diagnoses,
        "optima": [
            {"x": each.y, "f": each.f, "potential": each.potential} | {"converged": each.converged}
            for each in state.optima
        ],
        "distribution": known
        and {"x": known.x, "f": known.f, "mean": known.mean, "factor": known.factor}
        | {"widest": known.widest, "has_volume": known.has_volume},
        "evaluations": rows and dict(zip(_COLUMNS, rows, strict=True)),
        "surroundings": state.surroundings and dict(zip(_COLUMNS, state.surroundings, strict=True)),
        "generator": dict(search.rng.bit_generator.state),
        "stop": state.stop,
    }


def rebuild(snapshot: Snapshot) -> Search:
    """Return a search that goes on from a snapshot, though not with the very same points."""
    problem, counts = snapshot["problem"], snapshot["counts"]
    lower, upper = problem["lower"], problem["upper"]
    linear = Linear(**problem["linear"]) if "linear" in problem else None
    space = Space(
        lower.size,
        lower,
        upper,
        problem["x0"],
        problem["sigma"],
        linear,
        problem.get("guess"),
        Lattice(**problem.get("discrete", {})),
        problem.get("log_scale"),
    )
    space.names, space.labels = problem.get("names"), problem.get("labels", [])
    space.titles = problem.get("variable_names")
    rng = generator(snapshot["generator"])
    search = Search(space, _settings(snapshot["settings"]), _ledger(snapshot), rng)
    search.notes.iterations, search.notes.iteration_points = (
        counts["iterations"],
        counts["iteration_points"],
    )
    search.injections.points = snapshot["injected"]
    search.notes.diagnoses = snapshot.get("diagnoses", {})
    for entry in snapshot["out"]:
        trial = search.ask_at(entry["x"])
        trial.number, trial.kept = entry["point_number"], entry.get("kept", False)
        if trial.number:
            trial.g, trial.h, trial.outputs = entry["g"], entry["h"], entry.get("outputs")
    restore(search, _state(snapshot))
    return search


def _state(snapshot: Snapshot) -> State:
    known, rows, noise = snapshot["distribution"], snapshot["evaluations"], snapshot["noise"]
    return State(
        snapshot["counts"]["restarts"],
        snapshot["stop"],
        known and WarmStart(**known),
        _rows(rows),
        [
            Optimum(*map(each.get, ("x", "f", "potential", "converged")))
            for each in snapshot.get("optima", [])
        ],
        Noise(**{name: value for name, value in noise.items() if name != "own_end"}),
        noise.get("own_end", np.inf),
        _rows(snapshot.get("surroundings")),
    )


def _rows(columns: dict[str, Any] | None) -> Rows | None:
    if columns is None:
        return None
    return Rows(*(columns.get(name, np.full(columns["F"].size, np.nan)) for name in _COLUMNS))


def _settings(entries: dict[str, Any]) -> Settings:
    entries = dict(entries)
    parameters = _STRATEGIES[entries.pop("strategy")](**entries.pop("parameters"))
    tolerances = Tolerances(entries.pop("tolfun"), entries.pop("tolx"))
    return Settings(parameters, tolerances=tolerances, **entries)


def _ledger(snapshot: Snapshot) -> Ledger:
    problem, counts = snapshot["problem"], snapshot["counts"]
    ledger = Ledger(
        problem["n_ieq"],
        problem["n_eq"],
        problem.get("failure_values"),
        problem.get("eq_tolerance", EQUALITY_TOLERANCE),
    )
    ledger.n_points, ledger.n_objective = counts["points"], counts["objective_calls"]
    ledger.met = np.array(counts["met"], dtype=float)
    ledger.violated = np.array(counts.get("violated", [0]), dtype=float)
    ledger.given_names = problem.get("constraint_names")
    ledger.n_rechecks = counts.get("rechecks", 0)
    ledger.failures |= counts.get("failures", {})
    ledger.best = snapshot["best"] and Record(**snapshot["best"])
    ledger.closest = snapshot["closest"] and Record(**snapshot["closest"])
    return ledger
