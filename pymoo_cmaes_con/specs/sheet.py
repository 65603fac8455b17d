"""The objective, the specs and the corners of a design, and how outputs become f and G."""

import contextlib
import copy
import dataclasses
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.statement import Statement, Swept, Worst
from ..core.values import NO_VALUES, Array, Indices, suggestion
from .limits import AtLeast, AtMost
from .spec import HIGH, Spec, UnfitOutput, as_numbers

# A digest has this many hexadecimal digits.
_DIGEST_DIGITS = 8


class Measurements(dict[str, Any]):
    """The outputs of all corners, by names such as "gain@slow". They are kept whole, arrays too."""


class Verdict(NamedTuple):
    """What the outputs of a point amount to. f is to be minimised, and is inf without a value."""

    f: float
    g: Array


class Sheet:
    """Judges outputs. G has the entries of the first spec in each corner, then those of the next.

    Attributes:
        corners: What the simulator is given for each corner, by its name. Without corners, the
            one key is None.
        specs: The specs, in the user's order.
        objective: What f is made of; None if any design that passes will do.
        swept: The output that it is traded against, if any.
    """

    def __init__(self, minimize: Any, maximize: Any, specs: Any, corners: Any) -> None:
        if minimize is not None and maximize is not None:
            raise ValueError(
                "Give minimize or maximize, but not both. Make one of them a spec; tradeoff then "
                "draws the one against the other."
            )
        if not isinstance(specs, Mapping | None):
            raise TypeError(f"specs must be a dict from the names of outputs, got {specs!r}.")
        self.corners = _as_corners(corners)
        self.specs = [Spec(_as_name(name, "A spec"), spec) for name, spec in (specs or {}).items()]
        self.objective: Worst | None = None
        self.swept: Swept | None = None
        if minimize is not None:
            self.objective = self.worst(_as_name(minimize, "minimize"), sign=1)
        elif maximize is not None:
            self.objective = self.worst(_as_name(maximize, "maximize"), sign=-1)
        elif not self.specs:
            raise ValueError("There is nothing to do: give minimize, maximize or specs.")

    @property
    def names(self) -> list[str]:
        """The name of each entry of G."""
        places = [(spec, place) for spec in self.specs for place in self.places(spec.name)]
        return [label for spec, place in places for label in spec.labels(place)]

    @property
    def owners(self) -> Indices:
        """For each entry of G, the place of its spec."""
        counts = [spec.limits.size * len(self.corners) for spec in self.specs]
        return np.repeat(np.arange(len(counts)), counts)

    @property
    def scales(self) -> Array:
        """For each entry of G, the amount of its output that one unit of it stands for."""
        of_specs = [np.tile(spec.scales, len(self.corners)) for spec in self.specs]
        return np.concatenate([NO_VALUES, *of_specs])

    def places(self, name: str) -> list[str]:
        """Return the name of an output in each corner."""
        return [_place(name, corner) for corner in self.corners]

    @property
    def judged_places(self) -> set[str]:
        """The names, in all corners, of the outputs that a spec or the objective is about."""
        return {place for name in self._needed() for place in self.places(name)}

    def worst_corner(self, measured: Mapping[str, Any]) -> str | None:
        """Return the corner that sets the objective's value; None if all tie or none is known."""
        parts = [] if self.objective is None else self.objective.parts(measured)
        values = [part.max() for part in parts]
        return list(self.corners)[int(np.argmax(values))] if len(set(values)) > 1 else None

    def worst(self, name: str, sign: float) -> Worst:
        """Return an output in its worst corner, where a `sign` of 1 makes the highest the worst."""
        return Worst(name, tuple(self.places(name)), sign)

    def statement(self, variables: Any) -> Statement:
        """Return what the core needs. `variables` has whatever decides which points are allowed."""
        limits = [[spec.name, spec.wanted, spec.low, spec.high, spec.scales] for spec in self.specs]
        facts = [variables, limits, self.objective, list(self.corners.items())]
        if self.swept is not None:
            facts.append(self.swept)
        text = json.dumps(facts, default=_as_plain, skipkeys=True)
        digest = hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]
        return Statement(
            f"specs {digest}",
            self.objective,
            wants_any=self.objective is None,
            spec_names=tuple(spec.name for spec in self.specs),
            owners=self.owners,
            scales=self.scales,
            sweep=self.swept,
        )

    def sweeping(self, name: Any, limits: tuple[float, float] | None) -> "Sheet":
        """Return the sheet of a trade-off against one spec, which then has its loosest limit."""
        names = [spec.name for spec in self.specs]
        if name not in names:
            raise ValueError(f"There is no spec {name!r}.{suggestion(str(name), names)}")
        if self.objective is None:
            raise ValueError("A trade-off needs an objective: give minimize or maximize.")
        spec = self.specs[names.index(name)]
        if spec.wanted is not None or spec.limits.size > 1:
            raise ValueError(
                f"{spec.subject} has no single limit to sweep. It must be AtLeast or AtMost a "
                "number."
            )
        side = float(spec.sides[0])
        lowest, highest = sorted(side * limit for limit in limits or (-math.inf, math.inf))
        sheet = copy.copy(self)
        sheet.specs = [other for other in self.specs if other is not spec]
        first_entry = sheet.owners.size
        if highest < math.inf:
            kind = AtMost if side == HIGH else AtLeast
            sheet.specs.append(Spec(name, kind(side * highest, spec.unit, spec.scales[0])))
        entries = tuple(range(first_entry, sheet.owners.size))
        sheet.swept = Swept(self.worst(name, side), lowest, highest, entries)
        return sheet

    # From the simulator to measurements

    def take_in(self, result: Any, corner: str | None, into: Measurements) -> bool:
        """Add what the simulator has returned in one corner, and return whether it has worked.

        Raises:
            UnfitOutput: If an output that is needed is missing, or is of the wrong kind.
        """
        if result is None or (isinstance(result, Real) and math.isnan(result)):
            return False
        where = "" if corner is None else f" in the corner {corner!r}"
        if not hasattr(result, "keys"):
            raise TypeError(
                f"simulate must return a dict of outputs, or None if it fails, but{where} it has "
                f"returned {result!r}."
            )
        outputs = dict(result)
        has_a_value = False
        for name, subject in self._needed().items():
            if name not in outputs:
                hint = suggestion(name, map(str, outputs))
                raise UnfitOutput(
                    f"{subject} has no output of that name{where}. There are {list(outputs)}.{hint}"
                )
            numbers = as_numbers(outputs[name], subject)
            has_a_value |= not np.isnan(numbers).all()
            if not isinstance(outputs[name], Real | np.bool_):
                outputs[name] = numbers if numbers.ndim else float(numbers)
        for name, value in outputs.items():
            # The simulator may write into the same array in its next call.
            into[_place(name, corner)] = value.copy() if isinstance(value, np.ndarray) else value
        return has_a_value

    def _needed(self) -> dict[str, str]:
        """Return the outputs that are judged, each with how a message calls what needs it."""
        needed = {spec.name: spec.subject for spec in self.specs}
        if self.objective is not None:
            needed.setdefault(self.objective.name, f"The objective {self.objective.name!r}")
        if self.swept is not None:
            needed.setdefault(self.swept.quantity.name, f"The spec {self.swept.quantity.name!r}")
        return needed

    # From measurements to f and G

    @property
    def failure(self) -> Verdict:
        """The verdict on a failed evaluation."""
        return Verdict(math.inf, np.full(self.owners.size, np.nan))

    def judge(self, measured: Mapping[str, Any]) -> Verdict:
        """Return the verdict on all outputs of a point.

        Raises:
            UnfitOutput: If an output that is needed is missing, or is of the wrong kind.
        """
        needed = self._needed()
        for corner in self.corners:
            values = []
            for name, subject in needed.items():
                if _place(name, corner) not in measured:
                    raise UnfitOutput(f"{subject} lacks the output {_place(name, corner)!r}.")
                values.append(as_numbers(measured[_place(name, corner)], subject))
            if all(np.isnan(each).all() for each in values):
                return self.failure
        margins = [
            spec.margins(measured[place]) for spec in self.specs for place in self.places(spec.name)
        ]
        f = 0.0
        if self.objective is not None:
            f = float(np.concatenate(self.objective.parts(measured)).max())
        if self.swept is not None and not self.swept.values(measured).max() < math.inf:
            f = math.inf  # The point has no place on the curve.
        return Verdict(math.inf if math.isnan(f) else f, np.concatenate([NO_VALUES, *margins]))

    def judge_again(self, measured: Mapping[str, Any]) -> Verdict | None:
        """Like `judge`, for the outputs of an earlier run; None if they do not tell."""
        try:
            return self.judge(measured)
        except UnfitOutput:
            return None

    def rank_of(self, measured: Mapping[str, Any]) -> tuple[float, float]:
        """Return the summed violation and f, as far as an incomplete set of outputs shows them."""
        violation = 0.0 if measured else math.inf
        for spec in self.specs:
            for place in measured.keys() & self.places(spec.name):
                with contextlib.suppress(UnfitOutput):  # Its mask may have another length now.
                    violation += np.maximum(np.fmin(spec.margins(measured[place]), np.inf), 0).sum()
        f = -math.inf
        if self.objective is not None:
            for place in measured.keys() & self.objective.outputs:
                with contextlib.suppress(UnfitOutput):
                    values = self.objective.sign * as_numbers(measured[place], place)
                    f = max(f, np.fmin(values, np.inf).max())
        return float(violation), float(f)


def _place(name: Any, corner: str | None) -> str:
    return str(name) if corner is None else f"{name}@{corner}"


def _as_name(name: Any, what: str) -> str:
    """Return a name after checking that it can head a column."""
    if not (isinstance(name, str) and name and name.isprintable() and name == name.strip()):
        raise ValueError(
            f"{what} needs a name that is one line of text, with no blanks at its ends, got "
            f"{name!r}."
        )
    return str.__str__(name)


def _as_corners(corners: Any) -> dict[str | None, Any]:
    """Return the corners by their names. Those in a list are their own names, if they are plain."""
    if corners is None:
        return {None: None}
    if isinstance(corners, Mapping):
        pairs = list(corners.items())
    elif isinstance(corners, Iterable) and not isinstance(corners, str | set):
        listed = enumerate(corners, start=1)
        pairs = [(each if isinstance(each, str | Real) else i, each) for i, each in listed]
    else:
        raise TypeError(f"corners must be a dict from names to conditions, got {corners!r}.")
    named: dict[str | None, Any] = {_as_name(str(key), "A corner"): each for key, each in pairs}
    if not pairs or len(named) < len(pairs):
        raise ValueError("corners needs at least one corner, and a different name for each.")
    return named


def _as_plain(value: Any) -> Any:
    """Return what stands for an object in a digest. Its repr may hold an address, which changes."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return type(value).__name__
