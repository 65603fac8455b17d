"""A point that the search on values asks for, and what its models expect there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...trial import Proposal
from ...values import Array
from ..models.local_models import LocalModels


class Forecast(NamedTuple):
    """What the models expect of a step.

    Attributes:
        length: That of the step, as a share of the radius.
        centre: The values of f, G and H where it begins, shape (1 + m + p,).
        values: The same as the models predict them where it ends.
        forms: f there as each of the `ObjectiveForms` predicts it, shape (3,).
    """

    length: float
    centre: Array
    values: Array
    forms: Array

    @classmethod
    def of(cls, u: Array, models: LocalModels) -> "Forecast":
        """Return the forecast for a step."""
        values, forms = models.predict(u)
        return cls(float(np.linalg.norm(u)), models.levels, values, forms)


@dataclass(eq=False)
class ValueStep(Proposal):
    """A point that the search on values has chosen. Only a planned step has a forecast."""

    forecast: Forecast | None = None
