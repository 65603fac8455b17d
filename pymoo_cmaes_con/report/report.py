"""The report on a result, as data, as text and as HTML."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import constants as tuned
from .evidence import Evidence
from .layout import Grid, Part, as_html, as_text
from .sensitivity import Sensitivity

_NO_PRICE = {"price": None, "price_error": None}
_PRICE = "A price is how much f would fall for each unit by which a limit were relaxed."


@dataclass(repr=False)
class Report:
    """Why a run has ended, and which limits hold its result where it is. Print it.

    Attributes:
        message: Why the run has ended.
        f: The objective value of the result; None if no point is feasible.
        calls: How many points were evaluated.
        variables: For each, its `name`, `value`, the `bound` that it sits on, and that `price`.
        constraints: For each, its `name`, `value`, whether it is `active`, how many points were
            `violations` of it, and its `price`, which is None where the data cannot tell. In both
            kinds of row, `price_error` is the standard error of the price.
        outputs: The further outputs at the result.
        failures: How many evaluations have failed, by kind.
        optima: The other local optima, each with `X` and `F`.
        notes: What a reader should know, such as why a price is missing.
    """

    message: str
    f: float | None
    calls: int
    variables: list[dict[str, Any]]
    constraints: list[dict[str, Any]]
    outputs: dict[str, Any]
    failures: dict[str, int]
    optima: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # For each variable, by how much another optimum may differ and still count as the same.
        self._same_within = [0.0] * len(self.variables)

    @classmethod
    def of(cls, evidence: Evidence) -> "Report":
        """Return the report on some evidence."""
        variables = [
            {"name": name, "bound": None, "value": None, **_NO_PRICE}
            for name in evidence.variable_names
        ]
        constraints = [
            {"name": name, "active": False, "violations": int(count), "value": None, **_NO_PRICE}
            for name, count in zip(evidence.constraint_names, evidence.violations, strict=False)
        ]
        report = cls(
            message=evidence.message,
            f=None,
            calls=evidence.calls,
            variables=variables,
            constraints=constraints,
            outputs=evidence.outputs,
            failures=evidence.failures,
            optima=evidence.optima,
        )
        if evidence.x is not None:
            report._add_the_result(evidence)
        return report

    def _add_the_result(self, evidence: Evidence) -> None:
        with np.errstate(all="ignore"):  # Values of any size can get here.
            found = Sensitivity(evidence)
        self._same_within = np.where(evidence.discrete, 0, tuned.SAME_VALUE * found.unit).tolist()
        prices = [None if math.isnan(price) else price for price in found.prices.tolist()]
        errors = [None if math.isnan(error) else error for error in found.errors.tolist()]
        self.f = evidence.f
        for j, row in enumerate(self.constraints):
            row["value"] = float(evidence.values[j])
            row["active"] = bool(found.active[j])
            row["price"] = prices[j]
            row["price_error"] = errors[j]
        for i, row in enumerate(self.variables):
            limit = len(self.constraints) + i
            row["value"] = evidence.shown[i]
            row["price"] = prices[limit]
            row["price_error"] = errors[limit]
            # Options have no order, so the first and the last of them are no bounds.
            is_option = isinstance(evidence.shown[i], str)
            if found.active[limit] and not is_option:
                row["bound"] = "upper" if found.at_upper[i] else "lower"
        self.notes += _notes(evidence, found)

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())

    def _parts(self) -> list[Part]:
        """Return the paragraphs and the tables. A table that has only its header is left out."""
        tables = []
        if self.f is not None:
            tables.append(self._table_of_variables())
        tables += [self._table_of_constraints(), self._table_of_outputs(), self._table_of_optima()]
        parts: list[Part] = [self._headline()]
        parts += [table for table in tables if len(table) > 1]
        if self.notes:
            parts.append("\n".join(self.notes))
        return parts

    def _headline(self) -> str:
        result = "No point is feasible" if self.f is None else f"f = {self.f:.8g}"
        failed = ", ".join(f"{count:,} ({kind})" for kind, count in self.failures.items() if count)
        return (
            f"{result} after {self.calls:,} calls. Failed: {failed or 'none'}.\n"
            f"End: {self.message}."
        )

    def _table_of_variables(self) -> Grid:
        table = [["variable", "value", "bound", "price"]]
        for row in self.variables:
            bound = row["bound"] or ""
            price = _price(row) if bound else ""
            table.append([row["name"], _cell(row["value"]), bound, price])
        return table

    def _table_of_constraints(self) -> Grid:
        table = [["constraint", "value", "active", "violations", "price"]]
        for row in self.constraints:
            value = _cell(row["value"], digits=4)
            active = "yes" if row["active"] else "no"
            price = _price(row) if row["active"] else ""
            table.append([row["name"], value, active, f"{row['violations']:,}", price])
        return table

    def _table_of_outputs(self) -> Grid:
        rows = [[name, _cell(value)] for name, value in self.outputs.items()]
        return [["output", "value"], *rows]

    def _table_of_optima(self) -> Grid:
        """Return a column for each other optimum, and a row for each variable that differs."""
        optima = self.optima[: tuned.MOST_OPTIMA]
        if not optima:
            return []
        numbers = [f"{i + 1} of {len(self.optima)}" for i in range(len(optima))]
        table = [["other optimum", *numbers], ["f", *(_cell(each["F"], 8) for each in optima)]]
        for i, row in enumerate(self.variables):
            values = [optimum["X"][i] for optimum in optima]
            if any(_differ(value, row["value"], self._same_within[i]) for value in values):
                table.append([row["name"], *map(_cell, values)])
        return table


def _differ(value: float | str, other: float | str, tolerance: float) -> bool:
    if isinstance(value, str) or isinstance(other, str):
        return value != other
    return abs(value - other) > tolerance


def _notes(evidence: Evidence, found: Sensitivity) -> list[str]:
    """Return what the reader of a report with a result should know."""
    notes = [_PRICE]
    if np.isnan(found.prices[found.active]).any():
        reason = found.reason or "a variable is discrete or fixed"
        notes.append(f'A price is "?" because {reason}.')
    elif np.isnan(found.prices).any():
        reason = found.reason or "the true optimum may yet lie on them"
        notes.append(f"Some limits are not active but have no price of 0, because {reason}.")
    names = evidence.constraint_names + [f"the bound of {name}" for name in evidence.variable_names]
    in_doubt = ", ".join(itertools.compress(names, found.in_doubt))
    if in_doubt:
        notes.append(f"These are shown as active, but may only lie close by: {in_doubt}.")
    blocking = ", ".join(itertools.compress(evidence.constraint_names, found.blocks))
    if blocking:
        notes.append(f"The next values of discrete variables have violated: {blocking}.")
    if evidence.optima:
        notes.append("Of the other optima, only variables that differ from the result's are shown.")
    if evidence.f_is_noisy:
        notes.append("f is noisy or rough, so its value is the mean of the result's repeats.")
    noisy_margins = ", ".join(evidence.constraint_names[j] for j in evidence.noisy_margins)
    if noisy_margins:
        notes.append(
            f"These constraints are noisy, and show the value of one call: {noisy_margins}."
        )
    elif evidence.noisy and not evidence.f_is_noisy:
        notes.append("The outcomes are noisy or rough, so the result is a point that was retested.")
    if evidence.converged is None:
        notes.append("A log has no bounds, so the extremes of its points stand for them.")
    return notes


def _cell(value: Any, digits: int = 6) -> str:
    if value is None:
        return ""
    if isinstance(value, str | int):  # An integer may be too large for a float.
        return str(value)
    return f"{value:.{digits}g}"


def _price(row: dict[str, Any]) -> str:
    """Return a row's price, with its error if that shows in the digits."""
    price = row["price"]
    if price is None:
        return "?"
    error = row.get("price_error") or 0
    if error > tuned.LEAST_SHOWN_ERROR * price:
        return f"{price:.3g} ± {error:.1g}"
    return f"{price:.3g}"
