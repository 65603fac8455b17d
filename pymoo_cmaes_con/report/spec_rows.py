"""What the entries of G say about each spec, in the units of its output."""

import math
from typing import Any

import numpy as np

from ..core.values import Array, Outputs
from ..specs.sheet import Sheet
from ..specs.spec import Spec

Row = dict[str, Any]


def spec_rows(sheet: Sheet, constraints: list[Row], outputs: Outputs) -> list[Row]:
    """Return a row for each spec, given those for the entries of G and the outputs at one point."""
    rows = []
    first = 0
    for spec in sheet.specs:
        count = spec.limits.size * len(sheet.corners)
        entries = constraints[first : first + count]
        first += count
        row = {"name": spec.name, "unit": spec.unit}
        row |= _at_the_worst(sheet, spec, _column(entries, "value"), outputs)
        row["active"] = any(entry["active"] for entry in entries)
        row |= _price(spec, entries)
        rows.append(row)
    return rows


def _column(entries: list[Row], key: str) -> Array:
    """Return one value of each entry, with NaN for None."""
    return np.array([entry[key] for entry in entries], dtype=float)


def _at_the_worst(sheet: Sheet, spec: Spec, g: Array, outputs: Outputs) -> Row:
    """Return the limit, the value, the corner and the element that have the least slack."""
    places = sheet.places(spec.name)
    if all(place in outputs for place in places):
        values = np.array([spec.values(outputs[place]) for place in places])
    else:  # Not every point keeps its outputs. G gives them back, but for a rounding error.
        values = spec.limits + spec.sides * spec.scales * g.reshape(len(places), -1)
    slacks = spec.sides * (spec.limits - values) + 0.0  # The sum turns -0 into 0.
    corner, k = np.unravel_index(slacks.argmin(), slacks.shape)  # A missing value is the worst.
    row: Row = {
        "limit": float(spec.limits[k]),
        "worst": float(values[corner, k]),
        "corner": list(sheet.corners)[corner],
        "element": int(spec.elements[k]) if spec.is_a_mask else None,
        "slack": float(slacks[corner, k]),
    }
    if spec.wanted is not None:
        row["limit"] = spec.wanted
        row["worst"] = spec.wanted == (row["slack"] > 0)
        row["slack"] = None
    if math.isnan(slacks[corner, k]):
        row["worst"] = None
        row["slack"] = None
    return row


def _price(spec: Spec, entries: list[Row]) -> Row:
    """Return the sum of the prices of a spec's entries, for each unit of its output."""
    is_active = _column(entries, "active") > 0
    counts = is_active if is_active.any() else ~is_active
    scales = np.resize(spec.scales, len(entries))
    price = float((_column(entries, "price") / scales)[counts].sum())
    if math.isnan(price):
        return {"price": None, "price_error": None}
    # The errors of neighbouring entries are far from independent, so they are simply added.
    error = float((_column(entries, "price_error") / scales)[counts].sum())
    return {"price": price, "price_error": error}
