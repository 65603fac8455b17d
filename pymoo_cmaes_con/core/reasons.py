"""Why a search has ended, under pycma's names and in words."""

# The name of each reason, with a number that goes with it, such as the tolerance that was met.
Reasons = dict[str, float]

# The ends of a descent that cast no doubt on its result.
CRITERIA = {"tolfun", "tolx", "tolflatfitness", "resolution", "digits", "roughness"}
# The ends that count as convergence.
_CONVERGED = {"tolfun", "tolx", "neighbours"}

_MEANINGS = {
    "tolfun": "converged: the objective no longer changes",
    "tolx": "converged: the steps have become negligible",
    "neighbours": "converged: no neighbouring values are better",
    "front": "the trade-off is complete: further searches have not moved it",
    "passed": "a design meets all specs, and there is no objective",
    "tolflatfitness": "the objective is flat around the best point, or is rounded",
    "resolution": "nothing is left to gain at the resolution of the outputs",
    "unbounded": "the objective seems unbounded below; add bounds or constraints",
    "noisy": "the problem is noisy or has changed, so the best value is an estimate",
    "outliers": "some values lay far below the others and were left out; f_error covers them",
    "unreliable": "the constraints are noisy, and the best point may fail them too often",
    "stalled": "the search stalled and may not be at an optimum; try restarts",
    "suspicious": "the best value looks like a failure code; if it is one, set failure_values",
    "nointerior": "the feasible set has no volume near the best point, which may be no optimum",
    "penalised": "the objective is a changing penalty function; pass f and constraints= instead",
    "relative": "the values are relative to their batch, like ranks, and cannot be compared",
    "infeasible": "no feasible point was found",
    "conflict": "no feasible point was found, and the search has settled on a conflict",
    "nostart": "the last restart found no feasible point; the result is from an earlier run",
    "fixed": "all variables are fixed, by their bounds or by the equalities",
}


def is_converged(reasons: Reasons) -> bool:
    """Whether a search has ended at an optimum, with no diagnosis."""
    return bool(reasons) and reasons.keys() <= _CONVERGED


def in_words(reasons: Reasons) -> str:
    """Put stop reasons in words. A diagnosis comes after its criterion and overrides it."""
    meanings = [_MEANINGS[reason] for reason in reasons if reason in _MEANINGS]
    if meanings:
        return meanings[-1]
    if reasons:
        return f"stopped by {', '.join(reasons)}"
    return "not finished"
