"""What a worker runs for a pymoo problem. It imports no strategy, so that a worker starts fast."""

from dataclasses import dataclass
from typing import Any

from .internals import Output, evaluate_directly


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
    problem: Any, fixed: dict[str, Any], task: tuple[Any, list[str], dict[str, Any]]
) -> Output:
    X, names, more = task
    return evaluate_directly(problem, X, names, **fixed, **more)
