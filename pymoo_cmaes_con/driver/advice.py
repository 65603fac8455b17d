"""What to tell the user when a search has not gone well."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..core.ledger.ledger import Ledger
from ..core.noise_estimate import Noise
from ..core.search import summary
from ..core.search.search import Search
from ..core.settings import MAX_MODELLED
from ..core.values import Array

# Calls per variable after which a search for a start from signs counts as long.
_LONG_START = 300
# From this many seconds per point, over the first points, the surrogate pays for certain.
_SLOW, _TIMED = 0.04, 200
# Without a feasible point, a run is given up after this many timeouts and deaths if nothing else
# has come back, and after this many in any case.
_ONLY_LOST, _MOSTLY_LOST = 20, 200
_LOST = {
    "timeout": "An evaluation took longer than eval_timeout",
    "death": "The process of an evaluation died",
}
_CALL_IT_ONCE = (
    "Your function has returned NaN, None or a failure code, or has raised an exception that is "
    "caught. Call it once at x0, to see whether it works at all."
)
_USE_VALUES = (
    'The constraints give values and not only signs: with start="violation", the search for a '
    "start reads them, and often needs only a few dozen calls."
)
_USE_MARGINS = (
    'The constraints seem to give margins. With surrogate="values", the models read them, and '
    "often need a fifth of the calls that they need from signs."
)


class Adviser:
    """Gives each warning once, and reports progress.

    Attributes:
        verbose: Whether to print a line at each new best point, on workers or with slow calls.
        running: How many evaluations the workers have; None without workers.
        lost: The timeouts and deaths in this process.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.given: set[str] = set()
        self.began: tuple[float, int] | None = None
        self.verbose = self.took_long = False
        self.noise: Noise | None = None
        self.changed_at = search.verifier.changed_at
        self.lost, self.reported_at = 0, time.monotonic()
        self.running: int | None = None
        self.best, self.first_point = search.best, search.ledger.n_points
        self.first_call = search.ledger.n_objective

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "began": None}

    def has_said(self, message: str) -> bool:
        """Whether a warning that begins like this one has been given."""
        return message[:25] in self.given

    def say(self, message: str) -> None:
        """Warn, but only once."""
        if not self.has_said(message):
            self.given.add(message[:25])
            warnings.warn(message, stacklevel=4)

    def in_passing(self) -> None:
        """Warn of what the user could mend while the search goes on."""
        search, ledger = self.search, self.search.ledger
        noise = search.noise
        if noise is not self.noise and search.settings.noise is None:
            self.noise = noise
            if noise.found:
                self.say(_on_noise(noise))
            elif noise.rounded and noise.is_finely_rounded(search.run.race.gain):
                self.say(
                    "The run will end at the resolution of f: "
                    f"f is rounded, to about {noise.resolution:g}."
                )
        if search.verifier.changed_at > self.changed_at:
            self.say(
                "The best earlier point has not given its outcome again: the functions have "
                "changed. The earlier points are dropped, and the search begins anew."
            )
        if ledger.best is None and ledger.failures["no value"] >= max(
            _ONLY_LOST, ledger.n_objective
        ):
            self.say(f"No evaluation has given a value so far. {_CALL_IT_ONCE}")
        if ledger.n_points > self.first_point + _TIMED and ledger.best and not self.verbose:
            return
        long = ledger.best is None and ledger.n_points > _LONG_START * (search.space.lower.size + 1)
        if long and not self.took_long:
            self.took_long = True
            if _ignores_values(search):
                self.say(f"The search for a feasible point is taking long. {_USE_VALUES}")
        if self.began is None:
            self.began = time.monotonic(), ledger.n_points
        points = ledger.n_points - self.began[1]
        if self.verbose and search.best is not self.best:
            self.best, seconds = search.best, time.monotonic() - self.began[0]
            if self.running is not None or seconds > max(1, _SLOW * points):
                self.report("new best")
        if 5 <= points <= _TIMED and not search.settings.reads_values:
            seconds, context = time.monotonic() - self.began[0], search.run.race.context
            slow = seconds > 1 and seconds / points > _SLOW / min(context.width, 2)
            if slow and context.box.size <= MAX_MODELLED and not search.settings.published:
                self._suggest_models()

    def _suggest_models(self) -> None:
        if not self.search.settings.surrogate:
            self.say(
                "The evaluations are slow. ConstrainedOnePlusOneCMAES with surrogate=True, "
                "and a batch_size for several workers, often needs a tenth as many."
            )
        if not self.has_said(_USE_MARGINS) and _has_margins(self.search):
            self.say(_USE_MARGINS)

    def on_failure(self, kind: str, x: Array) -> None:
        """Report a timeout or a death once, and raise if hardly anything else happens."""
        ledger, self.lost = self.search.ledger, self.lost + 1
        self.say(
            f"{_LOST[kind]} at x = {x.tolist()}. It counts as failed, as will others like it, "
            "and the search learns to avoid them."
        )
        # Where the constraints are called apart, points that violate them say nothing about f.
        points, calls = ledger.n_points - self.first_point, ledger.n_objective - self.first_call
        nothing_else = self.lost >= max(_ONLY_LOST, calls, points / 2)
        if ledger.best is None and (nothing_else or self.lost >= _MOSTLY_LOST):
            self.lost, self.first_point, self.first_call = 0, ledger.n_points, ledger.n_objective
            raise RuntimeError(
                f"No evaluation has given a value: {ledger.failures['timeout']} took longer than "
                f"eval_timeout, and the process died in {ledger.failures['death']}. Call your "
                "function once at x0, to see whether it works and how long it takes."
            )

    def note(self, path: Path | None, suspects: list[Array]) -> str:
        """Return the note for an exception that ends the run."""
        ledger, best = self.search.ledger, self.search.best
        lines = [
            f"No feasible point was found in {ledger.n_points} evaluations."
            if best is None
            else f"Best feasible point so far: f = {best.f!r} at x = {best.x.tolist()}"
        ]
        if suspects:
            lines.append(
                f"A worker died while these points were out: {[x.tolist() for x in suspects]}. "
                "After a resume each is tried alone, and one that kills its worker counts as "
                "failed. With n_jobs instead of executor, a death does not end the run."
            )
        if path is not None:
            lines.append(f"The run is kept in {path}; continue it with resume=True.")
        return "\n".join(lines)

    def report(self, words: str) -> None:
        """Print a line of progress."""
        ledger, self.reported_at = self.search.ledger, time.monotonic()
        print(
            f"{words} f = {self.search.best_f:.10g} | calls: {ledger.n_points} done, "
            f"{sum(ledger.failures.values())} failed, {self.running or 0} running",
            flush=True,
        )

    def at_the_end(self) -> None:
        """Warn of what is wrong with the result, for whatever reason the search has ended."""
        for message in _on_ending(self.search):
            self.say(message)


def _on_noise(noise: Noise) -> str:
    what = "rough on a small scale" if noise.rough else "noisy"
    found = [f"f is {what}, by about {noise.std:.2g}"] * (noise.std > 0)
    found += ["a point that has passed the constraints may fail them next time"] * noise.flags
    found = found or ["a constraint is rough" if noise.rough else "a value has not come again"]
    return (
        f"Noise has been found: {', and '.join(found)}. The run now averages over many calls, and "
        "its result is an estimate. Set noise=True to silence this, or noise=False to ignore noise."
    )


def _ignores_values(search: Search) -> bool:
    """Whether G has sizes that the search for a start is not allowed to read."""
    worst = search.ledger.table.rows.G.max(axis=1, initial=0)
    sizes = worst[np.isfinite(worst) & (worst != np.round(worst))]
    reads_signs = search.settings.start == "sign" and not search.settings.reads_values
    return reads_signs and np.unique(sizes).size > 2


def _has_margins(search: Search) -> bool:
    """Whether a linear fit explains most of an inequality that has many values."""
    rows = search.ledger.table.rows
    rows = rows.take(np.isfinite(rows.G).all(axis=1))
    if rows.F.size < 2 * rows.Y.shape[1] + 6:
        return False
    G = rows.G[:, [np.unique(g).size > g.size / 2 for g in rows.G.T]]
    Q = np.linalg.qr(np.c_[np.ones(len(G)), rows.Y])[0]
    return bool(((G - Q @ (Q.T @ G)).std(axis=0) < 0.5 * G.std(axis=0)).any())


def _on_ending(search: Search) -> list[str]:
    ledger = search.ledger
    if ledger.best is None:
        hint = f" {_USE_VALUES}" if _ignores_values(search) else ""
        return [_on_no_feasible_point(ledger) + hint] if ledger.n_points else []
    messages, reasons = [], search.stop | search.doubts
    if "suspicious" in reasons:
        messages.append(
            f"The best value, {search.best_f:g}, looks like a failure code and not like a result. "
            f"If the evaluation has failed there, set failure_values={search.best_f:g}."
        )
    if "unreliable" in reasons:
        messages.append(
            f"The best point passed about {reasons['unreliable']:.0%} of its re-tests, which "
            "does not show that it meets pass_rate. Allow more calls, or check that any design can "
            "be that safe."
        )
    if "outliers" in reasons:
        messages.append(
            f"At the best point, {search.noise.outliers} values lay far below the others, and are "
            "left out of its mean. f_error is large enough to cover them."
        )
    if "penalised" in reasons:
        messages.append(
            "A ConstrainedFitnessAL changes its penalty during the run, so the best value may "
            "belong to an infeasible point. Tell the plain f, and pass the constraints as "
            "constraints=."
        )
    if "relative" in reasons:
        messages.append(
            "Every batch had the same lowest value, as ranks within a batch do. This search "
            "compares values across batches, so return f itself."
        )
    if "nointerior" in reasons:
        messages.append(
            "The feasible set has no volume near the best point, so the search could not move "
            f"freely and the result may be far from an optimum. In the way: "
            f"{ledger.names(summary.obstacles(search)) or 'failed evaluations'}. If two "
            "inequalities stand for an equality, state it as one, in H. If a constraint is to make "
            "a variable binary or whole, declare an integer variable instead."
        )
    return messages


def _on_no_feasible_point(ledger: Ledger) -> str:
    met, closest = ledger.met, ledger.closest
    remedy = (
        "Check that the constraints (feasible means G <= 0 and H = 0) do not contradict each "
        "other or the bounds, or try a feasible x0, tighter bounds or restarts."
    )
    unanswered = closest is not None and np.isnan(np.r_[closest.g, closest.h]).all()
    if (closest and ledger.amount(closest.g, closest.h) == 0) or (unanswered and not met.any()):
        cause = "The evaluation failed (NaN, None or inf) wherever no constraint was violated."
        remedy = remedy if ledger.violated[:-1].any() else _CALL_IT_ONCE
    elif (met == 0).any():
        cause = f"Never met: {ledger.names(np.flatnonzero(met == 0))}."
    else:
        cause = f"Never met together; the hardest first: {ledger.names(np.argsort(met))}."
    return f"No feasible point was found in {ledger.n_points:,} evaluations. {cause} {remedy}"
