"""A pymoo problem's variables as the core's vector of floats, and back."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real

from ...core.space.lattice import Lattice
from ...core.values import Array, as_floats, as_indices, suggestion
from ...storage.logs.cells import Cell
from .options import Options


class Variables:
    """Reads `vars`, `vtype` and a `SplitProblem`'s `integers` and `categories`.

    Attributes:
        names: The keys of `vars`; None for a problem whose x is an array.
        kinds: For each of those, the type of its values, or its options by their number or place.
    """

    def __init__(self, problem: Any) -> None:
        self.lower, self.upper = problem.xl, problem.xu
        self.names: list[Any] | None = None
        self.kinds: list[Any] = []
        vtype = problem.vtype or getattr(problem, "data", {}).get("type_var") or float
        self.dtype = np.dtype(float)
        if getattr(problem, "vars", None) is not None:
            self._read(problem.vars)
            return
        if np.dtype(vtype).kind not in "fiub":
            raise ValueError(
                f"The problem has vtype={vtype!r}, but this algorithm needs numbers. Use float, "
                "int or bool, or vars."
            )
        whole = as_indices(getattr(problem, "integers", None), problem.n_var, "integers")
        labels = as_indices(
            getattr(problem, "categories", None) if whole.size else None,
            problem.n_var,
            "categories",
        )
        if np.dtype(vtype).kind != "f":
            self.dtype, whole = np.dtype(vtype), np.arange(problem.n_var)
        if self.dtype.kind == "b":
            self.lower = 0 if self.lower is None else np.maximum(self.lower, 0)
            self.upper = 1 if self.upper is None else np.minimum(self.upper, 1)
        self.lattice = Lattice(whole, [None] * whole.size, labels)

    @property
    def plain(self) -> bool:
        """Whether user code sees the core's own vectors."""
        return self.names is None and self.dtype == float

    @property
    def labels(self) -> list[list[str] | None]:
        """For each variable in `vars`, the labels of its options if they have no order."""
        return [kind.labels if isinstance(kind, Options) else None for kind in self.kinds]

    @property
    def objects(self) -> list[Any]:
        """The options that are neither text nor numbers, and so may differ from their copies."""
        options = (
            option for kind in self.kinds if isinstance(kind, Options) for option in kind.options
        )
        return [each for each in options if not isinstance(each, str | numbers.Number | None)]

    def indices(self, given: Any, argument: str) -> Any:
        """Return the places of variables that are given by their names, or else what is given."""
        given = [given] if isinstance(given, str) else given
        if self.names is None or not isinstance(given, Iterable):
            return given
        for name in (given := list(given)):
            if name not in self.names and isinstance(name, str):
                hint = suggestion(name, map(str, self.names))
                raise ValueError(f"{argument} names {name!r}, which is not in vars.{hint}")
        return [self.names.index(name) if name in self.names else name for name in given]

    def steps(self, sigma: Any) -> Any:
        """Like `encode`, for step sizes. Options without an order need none."""
        if isinstance(sigma := self._by_name(sigma), Mapping) and self.names is not None:
            unordered = (self.names[i] for i in self.lattice.unordered)
            return as_floats(self._in_order({**sigma, **dict.fromkeys(unordered, 1)}), "sigma")
        return self.encode(sigma)

    def decode(self, x: Array) -> Any:
        """Return a new point as user code expects it."""
        if self.names is None:
            return x.astype(self.dtype)
        values = zip(self.names, self.kinds, x.tolist(), strict=True)
        return {name: kind[v] if isinstance(kind, dict) else kind(v) for name, kind, v in values}

    def as_plain(self, x: list[float]) -> Any:
        """Like `decode`, but with a list for an array, so that it can be compared and stored."""
        point = self.decode(np.array(x))
        return point.tolist() if self.names is None else point

    def decode_all(self, X: list[Array]) -> Any:
        """Return the argument of `Problem.evaluate`."""
        if self.names is None:
            return np.array(X, dtype=self.dtype)
        return np.array([self.decode(x) for x in X], dtype=object)

    def encode(self, x: Any) -> Any:
        """Return the values of a dict in the order of `vars`, and anything else as it is."""
        if not isinstance(x := self._by_name(x), Mapping):
            return x
        if self.names is None:
            raise ValueError(
                f"A point has the named variables {list(x)[:10]}, but the problem has no vars. "
                "In a table, name the columns x1, x2 and so on."
            )
        pairs = zip(self.kinds, self._in_order(x), strict=True)
        values = [kind.place(v) if isinstance(kind, Options) else v for kind, v in pairs]
        return as_floats([float(v) if isinstance(v, Cell) else v for v in values], "A point")

    def _by_name(self, x: Any) -> Any:
        """Return a pandas Series as a dict, unless its index only counts its entries."""
        if self.names is None or not (hasattr(x, "to_dict") and getattr(x, "ndim", 0) == 1):
            return x
        counts = list(x.index) == list(range(len(x))) and set(x.index) != set(self.names)
        return x if counts else x.to_dict()

    def _in_order(self, x: Mapping[Any, Any]) -> list[Any]:
        names, loose = self.names or [], {str(key).strip().casefold(): v for key, v in x.items()}
        if missing := [n for n in names if n not in x and str(n).casefold() not in loose]:
            raise ValueError(f"A point lacks the variables {missing}.")
        return [x[n] if n in x else loose[str(n).casefold()] for n in names]

    def _read(self, variables: Mapping[Any, Any]) -> None:
        self.names, bounds, discrete, catalogues = list(variables), [], [], []
        for i, (name, variable) in enumerate(variables.items()):
            values = None
            if (
                isinstance(variable, Choice)
                and len(variable.options)
                and all(map(_is_number, variable.options))
            ):
                self.kinds.append({float(option): option for option in variable.options})
                values = np.array(sorted(self.kinds[-1]))
                bounds.append((values[0], values[-1]))
            elif isinstance(variable, Choice) and len(variable.options):
                self.kinds.append(Options(name, variable.options))
                bounds.append((0, len(variable.options) - 1))
            elif isinstance(variable, Binary | Integer | Real):
                self.kinds.append(variable.vtype)
                bounds.append((0, 1) if isinstance(variable, Binary) else variable.bounds)
            else:
                raise ValueError(
                    f"The variable {name!r} is not Real, Integer, Binary or a Choice with options."
                )
            if not isinstance(variable, Real):
                discrete.append(i)
                catalogues.append(values)
        self.lower, self.upper = (list(side) for side in zip(*bounds, strict=True))
        unordered = np.flatnonzero([isinstance(kind, Options) for kind in self.kinds])
        self.lattice = Lattice(np.array(discrete, dtype=np.intp), catalogues, unordered)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)
