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
    lines = [
        f"termination on {result.stop} ({message})",
        f"best feasible f-value = {result.fbest:e} after {result.evaluations} objective "
        f"and {result.constraint_evaluations} constraint evaluations",
        f"incumbent solution: {result.xbest}",
        f"std deviations: {result.stds}",
    ]
    if restarts:
        lines.append(f"restarts: {restarts}")
    if time is not None:
        lines.append(f"time: {time}")
    if best_ever is not None:
        lines.append(f"best f-value ever: {best_ever}")
    is_noisy = result.f_error != 0 or result.pass_rate < 1
    if is_noisy:
        lines.append(f"standard error of f: {result.f_error}")
        lines.append(f"pass rate: {result.pass_rate}")
    return "\n".join(lines)
