"""What a worker runs for a pymoo problem. It imports no strategy, so that a worker starts fast."""

from dataclasses import dataclass
from typing import Any

from ..insides.internals import Output, evaluate_directly
from ..problem.variables import Variables
from .reader import Reader


@dataclass(frozen=True)
class AlgorithmOnWorker:
    """What a problem with `requires_kwargs` gets as `algorithm` in another process."""

    n_gen: int
    n_iter: int
    data: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"In a worker process, the algorithm that requires_kwargs brings has n_gen, n_iter and "
            f"data, but no {name}. Use executor= with threads."
        )


def evaluate_task(
    problem: Any,
    reader: Reader,
    variables: Variables,
    fixed: dict[str, Any],
    task: tuple[Any, list[str], Any],
) -> Output:
    """Evaluate one point. It is decoded here, so that options are the worker's own objects.

    A task has x, the names of the outputs that are wanted, and keywords for the problem. `fixed`
    has the keywords that are the same for all tasks.
    """
    x, names, keywords = task
    X = variables.decode_all([x])
    return evaluate_directly(reader.view(problem), X, names, **fixed, **keywords)
