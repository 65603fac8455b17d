"""What the adapter prints."""

from typing import Any

from .result import Result

HEADER = f"{'Iterat':>7} {'#Fevals':>8} {'#Gevals':>8} {'best f':>22} {'sigma':>9} {'t[s]':>8}"


def progress_line(result: Result, sigma: float, seconds: float) -> str:
    """Return one line under HEADER."""
    return (
        f"{result.iterations:7d} {result.evaluations:8d} {result.constraint_evaluations:8d} "
        f"{result.fbest:22.15e} {sigma:9.2e} {seconds:8.1f}"
    )


def summary(result: Result, message: str, restarts: int, time: Any, best_ever: Any) -> str:
    """Return the result in words, with what the user has counted over several runs."""
    extras = {"restarts": restarts or None, "time": time, "best f-value ever": best_ever}
    if result.f_error or result.pass_rate < 1:
        extras |= {"standard error of f": result.f_error, "pass rate": result.pass_rate}
    return (
        f"termination on {result.stop} ({message})\n"
        f"best feasible f-value = {result.fbest:e} after {result.evaluations} objective "
        f"and {result.constraint_evaluations} constraint evaluations\n"
        f"incumbent solution: {result.xbest}\n"
        f"std deviations: {result.stds}"
    ) + "".join(f"\n{name}: {value}" for name, value in extras.items() if value is not None)
