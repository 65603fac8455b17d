"""The report on a result, as data, as text and as HTML."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from . import constants as tuned
from .evidence import PLAIN_F, Blame, Evidence
from .infeasible import notes_on_the_blame, violations_by_name
from .notes import listing, notes_on
from .prices.findings import findings_on
from .showing import review, tables
from .showing.layout import Part, as_html, as_text
from .spec_rows import spec_rows

_NO_PRICE = {"price": None, "price_error": None}
_NO_RELIEF = {"relief": None, "is_rough": False}


@dataclass(repr=False)
class Report:
    """Why a run has ended, and which limits hold its result where it is. Print it.

    Attributes:
        message: Why the run has ended.
        f: The objective value of the result; None if no point is feasible. For a `SpecProblem`,
            it has the sign of its output.
        calls: How many points were evaluated.
        variables: For each, its `name`, `value`, the `bound` that it sits on, and that `price`.
        constraints: For each, its `name`, `value`, whether it is `active`, how many points were
            `violations` of it, and its `price`, which is None where the data cannot tell. In all
            kinds of row, `price_error` is the standard error of the price.
        outputs: The further outputs at the result.
        failures: How many evaluations have failed, by kind.
        optima: The other local optima, each with `X` and `F`.
        notes: What a reader should know, such as why a price is missing.
        specs: For each spec of a `SpecProblem`, its `name` and `unit`, whether it is `active`, and
            its `price`. Where it has the least `slack`, it has the `limit` and the `worst` value,
            in that `corner` and at that `element` of a mask. All are in the output's units.
        nearest: If nothing is feasible, the design that comes closest: its `x` and `violations`,
            both by name. The rows then have its values.
        conflict: The names of a smallest set of constraints, or of specs, that cannot be met
            together. Their rows have a `relief` if one was found, and say if it `is_rough`.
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
    specs: list[dict[str, Any]] = field(default_factory=list)
    nearest: dict[str, Any] | None = None
    conflict: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # For each variable, by how much another optimum may differ and still count as the same.
        self._same_within = [0.0] * len(self.variables)
        self._evidence: Evidence | None = None

    @classmethod
    def of(cls, evidence: Evidence) -> "Report":
        """Return the report on some evidence."""
        variables = [
            {"name": name, "bound": None, "value": None, **_NO_PRICE}
            for name in evidence.variable_names
        ]
        constraints = [
            {"name": name, "active": False, "violations": int(count), "value": None}
            | _NO_PRICE
            | _NO_RELIEF
            for name, count in zip(evidence.constraint_names, evidence.violations, strict=False)
        ]
        sign = evidence.objective.sign
        report = cls(
            message=evidence.message,
            f=None,
            calls=evidence.calls,
            variables=variables,
            constraints=constraints,
            outputs=evidence.outputs,
            failures=evidence.failures,
            optima=[optimum | {"F": sign * optimum["F"]} for optimum in evidence.optima],
        )
        report._evidence = evidence
        if evidence.shown:
            report._add_the_values(evidence)
        if evidence.x is not None:
            report.f = sign * evidence.f
            if evidence.has_an_objective:
                report._add_the_prices(evidence)
        if evidence.sheet is not None:
            rows = spec_rows(evidence.sheet, constraints, evidence.outputs)
            report.specs = [row | _NO_RELIEF for row in rows]
        if evidence.blame is not None:
            report._add_the_blame(evidence, evidence.blame)
        return report

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the whole report, with its plots, as one page that has no outside links."""
        text = review.page(self._sections(is_brief=False), self._evidence)
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="xmlcharrefreplace")

    def _add_the_values(self, evidence: Evidence) -> None:
        for row, value in zip(self.constraints, evidence.values.tolist(), strict=False):
            row["value"] = value
        for row, shown in zip(self.variables, evidence.shown, strict=True):
            row["value"] = shown

    def _add_the_prices(self, evidence: Evidence) -> None:
        found = findings_on(evidence)
        self._same_within = np.where(evidence.discrete, 0, tuned.SAME_VALUE * found.unit).tolist()
        for limit, row in enumerate([*self.constraints, *self.variables]):
            row["price"] = _unless_nan(found.prices[limit])
            row["price_error"] = _unless_nan(found.errors[limit])
        for j, row in enumerate(self.constraints):
            row["active"] = bool(found.active[j])
        for i, row in enumerate(self.variables):
            # Options have no order, so the first and the last of them are no bounds.
            is_option = isinstance(row["value"], str)
            if found.active[len(self.constraints) + i] and not is_option:
                row["bound"] = "upper" if found.at_upper[i] else "lower"
        self.notes += notes_on(evidence, found)

    def _add_the_blame(self, evidence: Evidence, blame: Blame) -> None:
        rows = self.specs or self.constraints
        self.conflict = [rows[spec]["name"] for spec in blame.members]
        for spec, relief in blame.reliefs.items():
            rows[spec] |= {"relief": relief, "is_rough": spec in blame.rough}
        for i, side in blame.bounds.items():
            self.variables[i]["bound"] = side
        if evidence.shown:
            x = {row["name"]: row["value"] for row in self.variables}
            self.nearest = {"x": x, "violations": violations_by_name(evidence, self.specs)}
        self.notes += notes_on_the_blame(blame)

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())

    def _parts(self) -> list[Part]:
        return [part for parts in self._sections(is_brief=True).values() for part in parts]

    def _sections(self, is_brief: bool) -> dict[str, list[Part]]:
        """Return the paragraphs and the tables under each title. Brief tables fit on a page."""
        most = tuned.MOST_LINES if is_brief else math.inf
        few = tuned.MOST_FURTHER_LINES if is_brief else math.inf
        evidence = self._evidence
        sheet = None if evidence is None else evidence.sheet
        objective = PLAIN_F if evidence is None else evidence.objective
        sections: dict[str, list[Part]] = {"Result": [self._headline()]}
        violated = {} if self.nearest is None else self.nearest["violations"]
        if self.conflict:
            sections["Conflict"] = self._conflict_in_words(most)
        if self.f is not None:
            sections["Design"] = tables.of_variables(self.variables, most)
        elif self.nearest is not None:
            lead = f"The nearest design breaks: {listing(violated) or 'nothing, but has no value'}."
            design = tables.of_variables(self.variables, most, has_prices=False)
            sections["Nearest design"] = [lead, *design]
        outputs = self.outputs
        if sheet is None:
            sections["Constraints"] = tables.of_constraints(self.constraints, most, violated)
        else:
            sections["Specs"] = tables.of_specs(self.specs, sheet.specs, most)
            if is_brief:
                judged = sheet.judged_places
                outputs = {name: value for name, value in outputs.items() if name not in judged}
        if is_brief or sheet is None or None in sheet.corners:
            sections["Outputs"] = tables.of_outputs(outputs, few)
        else:
            sections["Outputs"] = tables.of_corners(outputs, [str(name) for name in sheet.corners])
        sections["Other optima"] = tables.of_optima(
            self.optima, self.variables, self._same_within, objective.name, few
        )
        sections["Notes"] = ["\n".join(self.notes)] if self.notes else []
        return sections

    def _conflict_in_words(self, most: float) -> list[Part]:
        names = listing(self.conflict)
        blame = None if self._evidence is None else self._evidence.blame
        if blame is None or not blame.has_settled:
            return [f"Never met{' together' * (len(self.conflict) > 1)}: {names}."]
        lead = f"This cannot be met: {names}."
        if len(self.conflict) > 1:
            lead = f"These cannot be met together: {names}."
        on_a_bound = [row for row in self.variables if row["bound"]]
        if on_a_bound:
            bounds = listing(f"the {row['bound']} bound of {row['name']}" for row in on_a_bound)
            lead += f" Also in the way: {bounds}."
        rows = [row for row in self.specs or self.constraints if row["name"] in self.conflict]
        return [lead, *tables.of_reliefs(rows, most)]

    def _headline(self) -> str:
        failed = ", ".join(f"{count:,} ({kind})" for kind, count in self.failures.items() if count)
        return (
            f"{self._result_in_words()} after {self.calls:,} calls. Failed: {failed or 'none'}.\n"
            f"End: {self.message}."
        )

    def _result_in_words(self) -> str:
        evidence = self._evidence
        if self.f is None:
            return "No point is feasible"
        if evidence is None or evidence.sheet is None:
            return f"f = {self.f:.8g}"
        if not evidence.has_an_objective:
            return "A design meets all specs"
        words = f"{evidence.objective.name} = {self.f:.8g}"
        corner = evidence.sheet.worst_corner(evidence.outputs)
        return words if corner is None else f"{words} in the worst corner, {corner},"


def _unless_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
