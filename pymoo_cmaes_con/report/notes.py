"""What the reader of a report should know besides its tables."""

import itertools
from collections.abc import Iterable

import numpy as np

from ..core import names as of_names
from . import constants as tuned
from .evidence import Evidence
from .prices.findings import Findings


def listing(names: Iterable[str]) -> str:
    """Return as many names as a note has room for."""
    return of_names.listing(names, tuned.MOST_NAMES)


def notes_on(evidence: Evidence, found: Findings) -> list[str]:
    """Return the notes for a report with a result."""
    notes = _on_the_prices(evidence, found)
    bounds = [f"the bound of {name}" for name in evidence.variable_names]
    names = evidence.spoken_names
    in_doubt = listing(itertools.compress(names + bounds, found.in_doubt))
    if in_doubt:
        notes.append(f"These are shown as active, but may only lie close by: {in_doubt}.")
    blocking = listing(itertools.compress(names, found.blocks))
    if blocking:
        notes.append(f"The next values of discrete variables have violated: {blocking}.")
    if evidence.optima:
        notes.append("Of the other optima, only variables that differ from the result's are shown.")
    if evidence.f_is_noisy:
        notes.append("f is noisy or rough, so its value is the mean of the result's repeats.")
    noisy_margins = listing(names[j] for j in evidence.noisy_margins)
    if noisy_margins:
        notes.append(
            f"These constraints are noisy, and show the value of one call: {noisy_margins}."
        )
    elif evidence.noisy and not evidence.f_is_noisy:
        notes.append("The outcomes are noisy or rough, so the result is a point that was retested.")
    if not evidence.knows_the_bounds:
        notes.append("A log has no bounds, so the extremes of its points stand for them.")
    return notes


def _on_the_prices(evidence: Evidence, found: Findings) -> list[str]:
    objective = evidence.objective
    gain = f"{objective.name} would {'fall' if objective.sign > 0 else 'rise'}"
    notes = [f"A price is how much {gain} for each unit by which a limit were relaxed."]
    if np.isnan(found.prices[found.active]).any():
        reason = found.reason or "a variable is discrete or fixed"
        notes.append(f'A price is "?" because {reason}.')
    elif np.isnan(found.prices).any():
        reason = found.reason or "the true optimum may yet lie on them"
        notes.append(f"Some limits are not active but have no price of 0, because {reason}.")
    return notes
