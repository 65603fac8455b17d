"""What to tell the user while a search runs, and when."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..core.ledger.ledger import Ledger
from ..core.noise_estimate import Noise
from ..core.search.search import Search
from ..core.settings import MAX_MODELLED, MAX_MODELLED_AT_ALL
from ..core.values import Array
from .endings import CALL_IT_ONCE, USE_VALUES, ignores_values, on_ending

# Warnings that begin with the same this many characters count as one, whatever numbers follow.
_SAME_WARNING = 25
# A line of progress shows f with this many digits.
_PROGRESS_DIGITS = 10
# Calls per variable after which a search for a start from signs counts as long.
_LONG_START = 300

# From this many seconds per point, the surrogate pays for certain.
_SLOW = 0.04
# With batches, that threshold is divided by their size, but by no more than this.
_BATCH_DISCOUNT = 2
# The pace is judged only after this many points, so that one slow call does not decide.
_FIRST_TIMED = 5
# It is judged no later than this, so that a long run does not read the clock at every point.
_LAST_TIMED = 200
# A run that has taken no more than this many seconds is not slow, whatever its pace.
_BRIEF_RUN = 1

# A linear fit of G is trusted with twice as many points as variables, plus this many.
_SPARE_POINTS = 6
# An inequality looks like a margin if such a fit leaves less than this share of its spread.
_UNEXPLAINED = 0.5

# Without a feasible point, a run is given up after this many timeouts and deaths if nothing else
# has come back. As many calls without a value bring a warning.
_ONLY_LOST = 20
# It is given up after this many in any case.
_MOSTLY_LOST = 200

_LOST = {
    "timeout": "An evaluation took longer than eval_timeout",
    "death": "The process of an evaluation died",
}
_USE_MARGINS = (
    'The constraints seem to give margins. With surrogate="values", the models read them, and '
    "often need a fifth of the calls that they need from signs."
)


class Adviser:
    """Gives each warning once, and reports progress.

    Attributes:
        verbose: Whether to print a line at each new best point, on workers or with slow calls.
        running: How many evaluations the workers have; None without workers.
        given: The beginnings of the warnings that have been given.
        began: The time and the count of points at which the timing began.
        reported_at: The time of the last line of progress.
        best: The best point when it was last looked at for such a line.
        noise: The estimate of the noise when it was last looked at.
        changed_at: What the verifier had at the start; more means that the functions have changed.
        took_long: Whether the search for a start has been found to be long.
        lost: The timeouts and deaths in this process.
        first_point: The count of points from which `lost` is counted.
        first_call: The count of objective calls, likewise.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.verbose = False
        self.running: int | None = None
        self.given: set[str] = set()
        self.began: tuple[float, int] | None = None
        self.reported_at = time.monotonic()
        self.best = search.best
        self.noise: Noise | None = None
        self.changed_at = search.verifier.changed_at
        self.took_long = False
        self.lost = 0
        self.first_point = search.ledger.n_points
        self.first_call = search.ledger.n_objective

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "began": None}

    def has_said(self, message: str) -> bool:
        """Whether a warning that begins like this one has been given."""
        return message[:_SAME_WARNING] in self.given

    def say(self, message: str) -> None:
        """Warn, but only once."""
        if not self.has_said(message):
            self.given.add(message[:_SAME_WARNING])
            warnings.warn(message, stacklevel=4)

    def in_passing(self) -> None:
        """Warn of what the user could mend while the search goes on."""
        search = self.search
        ledger = search.ledger
        if search.noise is not self.noise and search.settings.noise is None:
            self._on_new_noise(search.noise)
        if search.verifier.changed_at > self.changed_at:
            self.say(
                "The best earlier point has not given its outcome again: the functions have "
                "changed. The earlier points are dropped, and the search begins anew."
            )
        if search.settings.surrogate is True and ledger.n_eq:
            self._check_the_size_of_the_models()
        if ledger.best is None:
            self._while_nothing_is_feasible()
        if self.verbose or ledger.n_points <= self.first_point + _LAST_TIMED or ledger.best is None:
            self._watch_the_clock()

    def _check_the_size_of_the_models(self) -> None:
        """Say so if the first answer has shown too few equalities for the models to run."""
        search = self.search
        n_free = search.space.n_searched - search.ledger.n_curved
        if n_free > MAX_MODELLED_AT_ALL:
            self.say(
                f"{search.settings.surrogate_option} has no effect: the equalities leave {n_free} "
                f"variables free, and the models take up to {MAX_MODELLED_AT_ALL}."
            )

    def _on_new_noise(self, noise: Noise) -> None:
        self.noise = noise
        if noise.found:
            self.say(_on_noise(noise, self.search.ledger))
        elif noise.rounded and noise.is_finely_rounded(self.search.run.race.gain):
            self.say(
                "The run will end at the resolution of f: "
                f"f is rounded, to about {noise.resolution:g}."
            )

    def _while_nothing_is_feasible(self) -> None:
        ledger = self.search.ledger
        if ledger.failures["no value"] >= max(_ONLY_LOST, ledger.n_objective):
            self.say(f"No evaluation has given a value so far. {CALL_IT_ONCE}")
        n = self.search.space.lower.size
        if not self.took_long and ledger.n_points > _LONG_START * (n + 1):
            self.took_long = True
            if ignores_values(self.search):
                self.say(f"The search for a feasible point is taking long. {USE_VALUES}")

    def _watch_the_clock(self) -> None:
        """If the evaluations are slow, report a new best point, and suggest the models."""
        search = self.search
        if self.began is None:
            self.began = (time.monotonic(), search.ledger.n_points)
        start_time, start_points = self.began
        points = search.ledger.n_points - start_points
        if self.verbose and search.best is not self.best:
            self.best = search.best
            seconds = time.monotonic() - start_time
            if self.running is not None or seconds > max(_BRIEF_RUN, _SLOW * points):
                self.report("new best")
        if _FIRST_TIMED <= points <= _LAST_TIMED and not search.settings.reads_values:
            seconds = time.monotonic() - start_time
            if seconds > _BRIEF_RUN and self._models_would_pay(seconds / points):
                self._suggest_models()

    def _models_would_pay(self, seconds_per_point: float) -> bool:
        context = self.search.run.race.context
        if context.box.size > MAX_MODELLED or self.search.settings.published:
            return False
        return seconds_per_point > _SLOW / min(context.width, _BATCH_DISCOUNT)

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
        ledger = self.search.ledger
        self.lost += 1
        self.say(
            f"{_LOST[kind]} at x = {x.tolist()}. It counts as failed, as will others like it, "
            "and the search learns to avoid them."
        )
        # Where the constraints are called apart, points that violate them say nothing about f.
        points = ledger.n_points - self.first_point
        calls = ledger.n_objective - self.first_call
        nothing_else = self.lost >= max(_ONLY_LOST, calls, points / 2)
        if ledger.best is None and (nothing_else or self.lost >= _MOSTLY_LOST):
            # If the user goes on after the error, the count begins anew.
            self.lost = 0
            self.first_point = ledger.n_points
            self.first_call = ledger.n_objective
            raise RuntimeError(
                f"No evaluation has given a value: {ledger.failures['timeout']} took longer than "
                f"eval_timeout, and the process died in {ledger.failures['death']}. Call your "
                "function once at x0, to see whether it works and how long it takes."
            )

    def note(self, path: Path | None, suspects: list[Array]) -> str:
        """Return the note for an exception that ends the run."""
        best = self.search.best
        if best is None:
            lines = [f"No feasible point was found in {self.search.ledger.n_points} evaluations."]
        else:
            lines = [f"Best feasible point so far: f = {best.f!r} at x = {best.x.tolist()}"]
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
        ledger = self.search.ledger
        self.reported_at = time.monotonic()
        result = ledger.statement.in_words(self.search.best_f, _PROGRESS_DIGITS)
        print(
            f"{words} {result} | calls: {ledger.n_points} done, "
            f"{sum(ledger.failures.values())} failed, {self.running or 0} running",
            flush=True,
        )

    def at_the_end(self) -> None:
        """Warn of what is wrong with the result, for whatever reason the search has ended."""
        for message in on_ending(self.search):
            self.say(message)


def _on_noise(noise: Noise, ledger: Ledger) -> str:
    found = []
    if noise.std > 0:
        what = "rough on a small scale" if noise.rough else "noisy"
        found.append(f"f is {what}, by about {noise.std:.2g}")
    if noise.margins:
        found.append(f"the values of {ledger.names(noise.margins)} are noisy")
    if noise.flags:
        found.append("a point that has passed the constraints may fail them next time")
    if not found:
        found.append("a constraint is rough" if noise.rough else "a value has not come again")
    return (
        f"Noise has been found: {', and '.join(found)}. The run now averages over many calls, and "
        "its result is an estimate. Set noise=True to silence this, or noise=False to ignore noise."
    )


def _has_margins(search: Search) -> bool:
    """Whether a linear fit explains most of an inequality that has many values."""
    rows = search.ledger.table.rows
    rows = rows.take(np.isfinite(rows.G).all(axis=1))
    count, n = rows.Y.shape
    if count < 2 * n + _SPARE_POINTS:
        return False
    has_many_values = [np.unique(g).size > count / 2 for g in rows.G.T]
    G = rows.G[:, has_many_values]
    basis, _ = np.linalg.qr(np.c_[np.ones(count), rows.Y])
    residuals = G - basis @ (basis.T @ G)
    return bool((residuals.std(axis=0) < _UNEXPLAINED * G.std(axis=0)).any())
