"""What an interface keeps with a search, so that a checkpoint has it too."""

from dataclasses import dataclass, field

from ..reasons import Reasons


@dataclass
class Notes:
    """Only the interfaces write these.

    Attributes:
        iterations: The interface's own count: pymoo's generations, or the adapter's calls of tell.
        iteration_points: The points that had been evaluated when that count last rose.
        diagnoses: Doubts about the result that the interface has come to.
    """

    iterations: int = 0
    iteration_points: int = 0
    diagnoses: Reasons = field(default_factory=dict)
