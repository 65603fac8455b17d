"""surrogate=True against the plain strategy, on held-out, rough or tuning problems."""

import harness as h
import numpy as np
from held_out import HELD_OUT
from suite import ROUGH, TUNING

SETS = {"held-out": HELD_OUT, "rough": ROUGH, "tuning": TUNING}


def run(part, name, strategy, seed):
    return h.calls_to_target(SETS[part][name], strategy, seed)


if __name__ == "__main__":
    given = h.arguments(__doc__, 11, *SETS)
    h.header("problem", "solved", "calls", "solved with models", "calls with models", "ratio")
    ratios = []
    for name in SETS[given.part]:
        cells, medians = [], []
        for strategy in ("1+1", "surrogate"):
            calls = h.over_seeds(run, given.runs, given.part, name, strategy)
            medians.append(h.percentile(calls, 50))
            cells += [h.solved(calls), h.counts(medians[-1])]
        comparable = np.isfinite(medians).all()
        ratios += [medians[1] / medians[0]] * int(comparable)
        h.row(name, *cells, "{:.2f} / {:.2f}".format(*ratios[-1]) if comparable else "-")
    print("\nGeometric mean of the ratios: {:.3f} / {:.3f}".format(*h.geometric_mean(ratios)))
