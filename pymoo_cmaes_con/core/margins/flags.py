"""What a search on values knows of the limits that have no value: flags and failed evaluations."""

import numpy as np

from ..ledger.table import Rows
from ..phase import Context
from ..surrogate.boundaries import Boundaries
from ..surrogate.constraint_model import ConstraintModel
from ..trial import Outcome
from ..values import Array, Bits
from . import constants as tuned
from .readings import Readings
from .steps.frame import Frame


class Flags:
    """Models these limits by their signs, as `surrogate=True` does.

    Attributes:
        boundaries: The models of signs. They measure from `origin`, in multiples of `step`.
        record: The best f of the whole run when this search began.
        is_crossing: Whether raised flags are ignored. A restart may follow f through them in search
            of an island, until it has beaten the record.
    """

    def __init__(self, context: Context, readings: Readings, start: Outcome) -> None:
        self.readings = readings
        self.origin = start.y
        self.step = context.box.step
        self.boundaries = Boundaries(0 * start.y)
        self.record = context.ledger.best_f
        self.is_crossing = context.crossing
        self.stop_crossing_below_the_record(start.f)

    def stop_crossing_below_the_record(self, f: float) -> None:
        """Hear the objective value of a point; inf unless it is feasible."""
        if f < self.record:
            self.is_crossing = False

    def raised(self, rows: Rows) -> Bits:
        """Return which flags count as raised, shape (k, m + 1). The last stands for a failure."""
        raised = self.readings.raised(rows)
        if self.is_crossing:
            raised[:, :-1] &= ~self.readings.flags
        return raised

    def are_raised_at(self, seen: Outcome) -> bool:
        """Whether a point has failed, or has violated a constraint that has no value there."""
        return bool(self.raised(Rows.of([seen])).any())

    @property
    def unexplained_failures(self) -> list[Array]:
        """The failed points that may be bad luck, and so have no model yet."""
        return [self.origin + self.step * point for point in self.boundaries.failures]

    def study(self, rows: Rows) -> None:
        """Begin the models from the rows near the origin. The nearest come last, and count most."""
        points = self._scaled(rows.Y)
        count = tuned.STUDIED * (self.origin.size + 2)
        near = np.argsort(-(points**2).sum(axis=1))[-count:]
        raised = self.raised(rows.take(near))
        for column in np.flatnonzero(raised.any(axis=0)).tolist():
            flags = raised[:, column].astype(float)
            self.boundaries.study(column, points[near], flags, 0 * self.origin)

    def move(self, centre: Array) -> None:
        """Let the models measure their steps from another point."""
        self.boundaries.move(self._scaled(centre))

    def learn_passed(self, seen: Outcome) -> None:
        """Take in a point that has raised no flag."""
        self.boundaries.learn_feasible(self._scaled(seen.y))

    def learn_raised(self, seen: Outcome, centre: Outcome) -> None:
        """Take in a point that has raised flags, after a step from a centre that raises none."""
        raised = self.raised(Rows.of([seen]))[0]
        point = self._scaled(seen.y)
        start = self._scaled(centre.y)
        if raised[-1]:
            self.boundaries.learn_failure(point, raised, stuck=False, centre=start)
        else:
            known = raised.size - 1
            self.boundaries.learn_violation(point, raised, known, stuck=False, centre=start)

    def models_needed_in(self, frame: Frame, rows: Rows) -> list[ConstraintModel]:
        """Return the models that a plan needs, and drop those whose constraint always has a value.

        A margin that is only missing far away is known well enough by its values.
        """
        if not self.boundaries.models:
            return []
        V = frame.V
        m = self.readings.flags.size
        lacks_values = np.r_[np.isnan(V[:, 1 : 1 + m]).any(axis=0), True]
        needed = [model for model in self.boundaries.models if lacks_values[model.column]]
        self.boundaries.models = needed
        if not needed:
            return needed
        is_near = np.linalg.norm(frame.U, axis=1) < tuned.MISSING_WITHIN
        has_no_value = np.r_[np.isnan(frame.at_centre[1 : 1 + m]), True]
        matters = has_no_value | self.raised(rows.take(is_near)).any(axis=0)
        return [model for model in needed if matters[model.column]]

    def _scaled(self, y: Array) -> Array:
        return (y - self.origin) / self.step
