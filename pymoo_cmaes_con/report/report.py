"""The report on a result, as data, as text and as HTML."""

import html
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from .evidence import Evidence
from .sensitivity import Sensitivity

_MOST_OPTIMA = 5
_PRICE = "A price is how much f would fall for each unit by which a limit were relaxed."

Grid = list[list[str]]


@dataclass(repr=False)
class Report:
    """Why a run has ended, and which limits hold its result where it is. Print it.

    Attributes:
        message: Why the run has ended.
        f: The objective value of the result; None if no point is feasible.
        calls: How many points were evaluated.
        variables: For each, its `name`, `value`, the `bound` that it sits on, and that `price`.
        constraints: For each, its `name`, `value`, whether it is `active`, how many points were
            `violations` of it, and its `price`, which is None where the data cannot tell.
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

    @classmethod
    def of(cls, e: Evidence) -> "Report":
        """Return the report on some evidence."""
        blank = {"value": None, "price": None}
        variables = [{"name": name, "bound": None} | blank for name in e.variable_names]
        constraints = [
            {"name": name, "active": False, "violations": int(count)} | blank
            for name, count in zip(e.constraint_names, e.violations, strict=False)
        ]
        f = None if e.x is None else e.f
        report = cls(e.message, f, e.calls, variables, constraints, e.outputs, e.failures, e.optima)
        if e.x is not None:
            report._add_the_result(e, Sensitivity(e))
        return report

    def _add_the_result(self, e: Evidence, found: Sensitivity) -> None:
        k, prices = (
            len(self.constraints),
            [None if math.isnan(p) else p for p in found.prices.tolist()],
        )
        for j, row in enumerate(self.constraints):
            row.update(value=float(e.values[j]), active=bool(found.active[j]), price=prices[j])
        for i, row in enumerate(self.variables):
            side = "upper" if found.at_upper[i] else "lower"
            row.update(value=e.shown[i], price=prices[k + i])
            row["bound"] = side if found.active[k + i] and not isinstance(e.shown[i], str) else None
        self.notes.append(_PRICE)
        if None in prices:
            reason = found.reason or "a variable is discrete or fixed"
            self.notes.append(f'A price is "?" because {reason}.')
        if names := ", ".join(itertools.compress(e.constraint_names, found.blocks)):
            self.notes.append(f"The next values of discrete variables have violated: {names}.")
        if e.noisy:
            self.notes.append("The problem is noisy, so f is the mean of the result's repeats.")
        if e.converged is None:
            self.notes.append("A log has no bounds, so the extremes of its points stand for them.")

    def __repr__(self) -> str:
        parts = []
        for part in self._parts():
            if isinstance(part, str):
                parts.append(part)
                continue
            widths = [max(map(len, column)) for column in zip(*part, strict=True)]
            lines = [
                "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
                for row in part
            ]
            parts.append("\n".join(lines))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in row) + "</tr>"

        return "\n".join(
            "<p>" + _escaped(part).replace("\n", "<br>") + "</p>"
            if isinstance(part, str)
            else f"<table>{cells('th', part[0])}{''.join(cells('td', r) for r in part[1:])}</table>"
            for part in self._parts()
        )

    def _parts(self) -> list[str | Grid]:
        """Return paragraphs, and tables whose first row is their header."""
        result = "No point is feasible" if self.f is None else f"f = {self.f:.8g}"
        failed = ", ".join(f"{count:,} ({kind})" for kind, count in self.failures.items() if count)
        head = f"{result} after {self.calls:,} calls. Failed: {failed or 'none'}."
        head += f"\nEnd: {self.message}."
        variables = [["variable", "value", "bound", "price"]] + [
            [v["name"], _cell(v["value"]), v["bound"] or "", _price(v, bool(v["bound"]))]
            for v in self.variables
        ]
        constraints = [["constraint", "value", "active", "violations", "price"]] + [
            [
                *(c["name"], _cell(c["value"], 4), "yes" if c["active"] else "no"),
                *(f"{c['violations']:,}", _price(c, c["active"])),
            ]
            for c in self.constraints
        ]
        outputs = [["output", "value"], *([k, _cell(v)] for k, v in self.outputs.items())]
        optima = [["other optimum", "f", *(v["name"] for v in self.variables[:8])]] + [
            [str(i + 1), *map(_cell, [each["F"], *each["X"][:8]])]
            for i, each in enumerate(self.optima[:_MOST_OPTIMA])
        ]
        tables = [variables] * (self.f is not None) + [constraints, outputs, optima]
        notes = ["\n".join(self.notes)] * bool(self.notes)
        return [head, *(table for table in tables if len(table) > 1), *notes]


def _cell(value: Any, digits: int = 6) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.{digits}g}"


def _price(row: dict[str, Any], active: bool) -> str:
    return "" if not active else "?" if row["price"] is None else f"{row['price']:.3g}"


def _escaped(text: str) -> str:
    """A notebook would also read what stands between dollar signs as a formula."""
    return html.escape(text).replace("$", "<span>$</span>")
