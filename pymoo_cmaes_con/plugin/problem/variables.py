"""A pymoo problem's variables as the core's vector of floats, and back."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real

from ...core.names import as_names, in_order, labels_of
from ...core.space.lattice import Lattice
from ...core.values import Array, as_floats, as_indices, suggestion
from ...storage.logs.cells import Cell
from .options import Options
from .split_problem import SplitProblem

# An error message lists at most this many names, so that it stays readable.
_LISTED_NAMES = 10


class Variables:
    """Reads `vars`, `vtype` and a `SplitProblem`'s `integers` and `categories`.

    Attributes:
        names: The keys of `vars`; None for a problem whose x is an array.
        titles: The user's `variable_names`, which only such a problem can have.
        kinds: For each key of `vars`, what turns the core's float into the user's value. It is a
            type, a dict from floats to the numbers of a `Choice`, or the `Options` of another one.
        dtype: The type of the entries of x, where that is an array.
        lower: The lower bounds: None, one number, or one per variable.
        upper: The upper bounds, likewise.
        lattice: Which variables are discrete, and which values they take.
    """

    titles: list[str] | None = None

    def __init__(self, problem: Any, variable_names: Any = None) -> None:
        has_vars = getattr(problem, "vars", None) is not None
        if has_vars and variable_names is not None:
            raise ValueError("The problem's vars have names already. Leave variable_names out.")
        self.titles = as_names(variable_names, "variable_names", problem.n_var, ())
        if not has_vars:
            _order_bounds(problem, self.titles)
        self.lower = problem.xl
        self.upper = problem.xu
        self.names: list[Any] | None = None
        self.kinds: list[Any] = []
        self.dtype = np.dtype(float)
        self.lattice = self._read_vars(problem.vars) if has_vars else self._read_array(problem)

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
        objects = []
        for kind in self.kinds:
            if isinstance(kind, Options):
                objects += kind.options
        return [each for each in objects if not isinstance(each, str | numbers.Number | None)]

    def indices(self, given: Any, argument: str) -> Any:
        """Return the places of variables that are given by their names, or else what is given."""
        if isinstance(given, str):
            given = [given]
        if self.names is None or not isinstance(given, Iterable):
            return given
        places = []
        for entry in given:
            if entry in self.names:
                places.append(self.names.index(entry))
            elif isinstance(entry, str):
                hint = suggestion(entry, map(str, self.names))
                raise ValueError(f"{argument} names {entry!r}, which is not in vars.{hint}")
            else:
                places.append(entry)
        return places

    def steps(self, sigma: Any) -> Any:
        """Like `encode`, for step sizes. Options without an order need none."""
        if self.titles:
            return in_order(sigma, self.titles, "sigma")
        sigma = self._by_name(sigma)
        if self.names is None or not isinstance(sigma, Mapping):
            return self.encode(sigma)
        placeholders = {self.names[i]: 1 for i in self.lattice.unordered}
        return as_floats(self._in_order({**sigma, **placeholders}), "sigma")

    def decode(self, x: Array) -> Any:
        """Return a new point as user code expects it: an array, or a dict by the keys of `vars`."""
        if self.names is None:
            return x.astype(self.dtype)
        point = {}
        for name, kind, value in zip(self.names, self.kinds, x.tolist(), strict=True):
            point[name] = kind[value] if isinstance(kind, dict) else kind(value)
        return point

    def as_plain(self, x: list[float]) -> Any:
        """Like `decode`, but with a list for an array, so that it can be compared and stored."""
        point = self.decode(np.array(x))
        if self.names is None:
            return point.tolist()
        return point

    def decode_all(self, X: list[Array]) -> Any:
        """Return the argument of `Problem.evaluate`: shape (points, n), or an array of dicts."""
        if self.names is None:
            return np.array(X, dtype=self.dtype)
        return np.array([self.decode(x) for x in X], dtype=object)

    def encode(self, x: Any) -> Any:
        """Return labelled values in the order of `vars` or `titles`, and anything else as it is."""
        if self.titles:
            if isinstance(x, Mapping):
                x = {key: float(v) if isinstance(v, Cell) else v for key, v in x.items()}
            return in_order(x, self.titles, "A point")
        x = self._by_name(x)
        if not isinstance(x, Mapping):
            return x
        if self.names is None:
            raise ValueError(
                f"A point has the named variables {list(x)[:_LISTED_NAMES]}, but the problem has "
                "no vars. In a table, name the columns x1, x2 and so on."
            )
        values: list[Any] = []
        for kind, value in zip(self.kinds, self._in_order(x), strict=True):
            if isinstance(kind, Options):
                values.append(kind.place(value))
            elif isinstance(value, Cell):
                values.append(float(value))
            else:
                values.append(value)
        return as_floats(values, "A point")

    def _by_name(self, x: Any) -> Any:
        """Return a pandas Series as a dict, unless its index only counts its entries."""
        if self.names is None:
            return x
        is_series = hasattr(x, "to_dict") and getattr(x, "ndim", 0) == 1
        if not is_series:
            return x
        index_counts = list(x.index) == list(range(len(x)))
        if index_counts and set(x.index) != set(self.names):
            return x
        return x.to_dict()

    def _in_order(self, x: Mapping[Any, Any]) -> list[Any]:
        """Return the values in the order of `vars`. A key may differ in case and outer blanks."""
        by_loose_name = {str(key).strip().casefold(): value for key, value in x.items()}
        values = []
        missing = []
        for name in self.names or []:
            if name in x:
                values.append(x[name])
            elif str(name).casefold() in by_loose_name:
                values.append(by_loose_name[str(name).casefold()])
            else:
                missing.append(name)
        if missing:
            raise ValueError(f"A point lacks the variables {missing}.")
        return values

    def _read_array(self, problem: Any) -> Lattice:
        """Set the type and the bounds for a problem whose x is an array, and return its lattice."""
        # "type_var" is pymoo's older name for vtype.
        vtype = problem.vtype or getattr(problem, "data", {}).get("type_var") or float
        dtype = np.dtype(vtype)
        if dtype.kind not in "fiub":
            raise ValueError(
                f"The problem has vtype={vtype!r}, but this algorithm needs numbers. Use float, "
                "int or bool, or vars."
            )
        whole = as_indices(getattr(problem, "integers", None), problem.n_var, "integers")
        categories = getattr(problem, "categories", None) if whole.size else None
        unordered = as_indices(categories, problem.n_var, "categories")
        if dtype.kind != "f":
            self.dtype = dtype
            whole = np.arange(problem.n_var)
        if dtype.kind == "b":
            self.lower = 0 if self.lower is None else np.maximum(self.lower, 0)
            self.upper = 1 if self.upper is None else np.minimum(self.upper, 1)
        return Lattice(whole, [None] * whole.size, unordered)

    def _read_vars(self, variables: Mapping[Any, Any]) -> Lattice:
        """Set the names, the kinds and the bounds from `vars`, and return the lattice."""
        self.names = list(variables)
        bounds = []
        discrete = []
        catalogues = []
        for i, (name, variable) in enumerate(variables.items()):
            kind = _kind_of(name, variable)
            self.kinds.append(kind)
            catalogue = None  # A discrete variable without one takes the whole numbers.
            if isinstance(kind, dict):
                catalogue = np.array(sorted(kind))
                bounds.append((catalogue[0], catalogue[-1]))
            elif isinstance(kind, Options):
                bounds.append((0, len(kind.options) - 1))
            elif isinstance(variable, Binary):
                bounds.append((0, 1))
            else:
                bounds.append(variable.bounds)
            if not isinstance(variable, Real):
                discrete.append(i)
                catalogues.append(catalogue)
        lower, upper = zip(*bounds, strict=True)
        self.lower = list(lower)
        self.upper = list(upper)
        unordered = np.flatnonzero([isinstance(kind, Options) for kind in self.kinds])
        return Lattice(np.array(discrete, dtype=np.intp), catalogues, unordered)


def _order_bounds(problem: Any, titles: list[str] | None) -> None:
    """Put labelled bounds into the order of `titles`.

    This changes the problem, since its own code, a `Sampling` and a `Repair` read them there.
    """
    if isinstance(problem, SplitProblem):
        problem._order_bounds(titles)
    if not titles:
        return
    for side in ("xl", "xu"):
        bound = getattr(problem, side)
        if labels_of(bound) is None:
            continue
        ordered = in_order(bound, titles, side)
        if hasattr(bound, "iloc"):
            # It stays a Series, so that another run can read it by name too.
            ordered = type(bound)(ordered, index=titles)
        setattr(problem, side, ordered)


def _kind_of(name: Any, variable: Any) -> Any:
    """Return the entry of `Variables.kinds` for one of pymoo's variables."""
    if isinstance(variable, Choice) and len(variable.options):
        if all(map(_is_number, variable.options)):
            return {float(option): option for option in variable.options}
        return Options(name, variable.options)
    if isinstance(variable, Binary | Integer | Real):
        return variable.vtype
    raise ValueError(
        f"The variable {name!r} is not Real, Integer, Binary or a Choice with options."
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)
