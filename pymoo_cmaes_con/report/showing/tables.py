"""The tables of a report. Each can be cut to a number of lines, and then keeps what matters."""

import math
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from ...core.values import Outputs
from ...specs.spec import Spec
from .. import constants as tuned
from ..spec_rows import Row
from .layout import Grid, Part


def cell(value: Any, digits: int = 6) -> str:
    """Return a value as it stands in a table."""
    if value is None:
        return ""
    if isinstance(value, str | int):  # An integer may be too large for a float.
        return str(value)
    if isinstance(value, np.ndarray):
        return f"{value.size:,} values"
    return f"{value:.{digits}g}"


def of_variables(rows: list[Row], most: float, has_prices: bool = True) -> list[Part]:
    """Return the design. If it is cut, the variables on a bound come first."""
    table = [["variable", "value", "bound", "price"]]
    for row in _first(rows, most, key=lambda row: (not row["bound"], -(row["price"] or 0))):
        price = _price(row) if row["bound"] and has_prices else ""
        table.append([row["name"], cell(row["value"]), row["bound"] or "", price])
    return _with_the_rest(table, rows, "variables")


def of_constraints(rows: list[Row], most: float, violated: Container[str]) -> list[Part]:
    """Return the constraints. If they are cut, violated and dear active ones come first."""
    table = [["constraint", "value", "active", "violations", "price"]]
    shown = _first(rows, most, key=lambda row: (row["name"] not in violated, *_by_price(row)))
    for row in shown:
        value = cell(row["value"], digits=4)
        active = "yes" if row["active"] else "no"
        price = _price(row) if row["active"] else ""
        table.append([row["name"], value, active, f"{row['violations']:,}", price])
    return _with_the_rest(table, rows, "constraints")


def of_specs(rows: list[Row], specs: list[Spec], most: float) -> list[Part]:
    """Return a line for each spec: first the broken ones, and then the active ones."""
    by_name = {spec.name: spec for spec in specs}
    table = [["spec", "limit", "worst", "corner", "slack", "active", "price"]]
    ranked = sorted(rows, key=lambda row: (_is_met(row), not row["active"]))
    for row in ranked[: int(min(most, len(rows)))]:
        unit = f" {row['unit']}" if row["unit"] else ""
        name = row["name"] if row["element"] is None else f"{row['name']}[{row['element']}]"
        price = _price(row) if row["active"] else ""
        if unit and row["active"] and row["price"] is not None:
            price += f" per{unit}"
        table.append(
            [
                name,
                _limit(by_name[row["name"]], row) + unit,
                "no value" if row["worst"] is None else cell(row["worst"], digits=5) + unit,
                row["corner"] or "",
                "" if row["slack"] is None else cell(row["slack"], digits=3) + unit,
                "yes" if row["active"] else "no",
                price,
            ]
        )
    if all(row["corner"] is None for row in rows):
        table = [line[:3] + line[4:] for line in table]
    return _with_the_rest(table, rows, "specs")


def of_reliefs(rows: list[Row], most: float) -> list[Part]:
    """Return how far each member of a conflict would have to be relaxed, if any has a relief."""
    table = [["conflict", "relief"]]
    for row in _first(rows, most, key=lambda row: row["relief"] is None):
        relief = "none found"
        if row["relief"] is not None:
            relief = f"{'~' * row['is_rough']}{row['relief']:.3g} {row.get('unit', '')}".strip()
        table.append([row["name"], relief])
    return [table] if any(row["relief"] is not None for row in rows) else []


def of_outputs(outputs: Outputs, most: float) -> list[Part]:
    """Return the further outputs, in their order."""
    rows = [{"name": name, "value": value} for name, value in outputs.items()]
    lines = [[row["name"], cell(row["value"])] for row in _first(rows, most, key=lambda _: 0)]
    return _with_the_rest([["output", "value"], *lines], rows, "outputs")


def of_corners(outputs: Outputs, corners: list[str]) -> list[Part]:
    """Return outputs such as "gain@slow" with a column for each corner."""
    ending = f"@{corners[0]}"
    names = [place.removesuffix(ending) for place in outputs if place.endswith(ending)]
    lines = [[name, *(cell(outputs.get(f"{name}@{each}")) for each in corners)] for name in names]
    return [[["output", *corners], *lines]] if lines else []


def of_optima(
    optima: list[Row], variables: list[Row], same_within: list[float], objective: str, most: float
) -> list[Part]:
    """Return a column for each other optimum, and a line for each variable that differs."""
    shown = optima[: tuned.MOST_OPTIMA]
    if not shown:
        return []
    numbers = [f"{i + 1} of {len(optima)}" for i in range(len(shown))]
    table = [["other optimum", *numbers], [objective, *(cell(each["F"], 8) for each in shown)]]
    lines = []
    for i, row in enumerate(variables):
        values = [optimum["X"][i] for optimum in shown]
        if any(_differ(value, row["value"], same_within[i]) for value in values):
            lines.append([row["name"], *map(cell, values)])
    if len(lines) <= most:
        return [table + lines]
    return [table + lines[: int(most)], f"… and {len(lines) - most:,} more variables that differ."]


def _first(rows: list[Row], most: float, key: Callable[[Row], Any]) -> list[Row]:
    """Return all rows in their order if they fit, and else the first by a key."""
    return rows if len(rows) <= most else sorted(rows, key=key)[: int(most)]


def _by_price(row: Row) -> tuple[bool, float, int]:
    return not row["active"], -(row["price"] or 0), -row["violations"]


def _is_met(row: Row) -> bool:
    return bool(row["worst"] == row["limit"] if row["slack"] is None else row["slack"] >= 0)


def _with_the_rest(table: Grid, rows: list[Row], kind: str) -> list[Part]:
    """Return a table unless it is empty, and a line on the rows that it leaves out."""
    if not rows:
        return []
    left_out = len(rows) - (len(table) - 1)
    if not left_out:
        return [table]
    active = sum(bool(row.get("active") or row.get("bound")) for row in rows)
    in_all = f" Of all {len(rows):,}, {active:,} are at a limit." if active else ""
    return [table, f"… and {left_out:,} more in the report's attribute {kind}.{in_all}"]


def _limit(spec: Spec, row: Row) -> str:
    """Return the limits on the element that the row is about."""
    if spec.wanted is not None:
        return str(spec.wanted)
    element = row["element"] or 0
    low = float(spec.low.flat[element])
    high = float(spec.high.flat[element])
    if low == -math.inf:
        return f"<= {cell(high)}"
    if high == math.inf:
        return f">= {cell(low)}"
    return f"{cell(low)} to {cell(high)}"


def _differ(value: float | str, other: float | str, tolerance: float) -> bool:
    if isinstance(value, str) or isinstance(other, str):
        return value != other
    return abs(value - other) > tolerance


def _price(row: Row) -> str:
    """Return a row's price, with its error if that shows in the digits."""
    price = row["price"]
    if price is None:
        return "?"
    error = row.get("price_error") or 0
    if error > tuned.LEAST_SHOWN_ERROR * price:
        return f"{price:.3g} ± {error:.1g}"
    return f"{price:.3g}"
