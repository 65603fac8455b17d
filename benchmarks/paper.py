"""Arnold and Hansen's eight problems: our calls beside their Table 2."""

import math

import harness as h
from suite import PAPER, TABLE_2


def run(name, strategy, seed):
    strategy, _, restarts = strategy.partition("-")
    if restarts:
        return h.calls_to_target(PAPER[name], strategy, seed, restarts=math.inf)
    return h.calls_to_target(PAPER[name], strategy, seed)


if __name__ == "__main__":
    given = h.arguments(
        __doc__, 99, *h.STRATEGIES, "published", "1+1-restarts", "surrogate-restarts"
    )
    h.header("problem", "solved", "objective", "paper", "constraints", "paper")
    ratios = []
    for name, (objective, constraints) in TABLE_2.items():
        calls = h.over_seeds(run, given.runs, name, given.part)
        ours = h.percentile(calls, [10, 50, 90]).T
        ratios.append(ours[:, 1] / [objective[1], constraints[1]])
        h.row(name, h.solved(calls), *map(h.counts, (ours[0], objective, ours[1], constraints)))
    print(
        "\nMedian over the paper's, geometric mean: {:.3f} / {:.3f}".format(
            *h.geometric_mean(ratios)
        )
    )
