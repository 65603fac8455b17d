"""`python -m pymoo_cmaes_con g6 g7` compares algorithms on named problems."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .baselines import BASELINES
from .comparison.compare import compare


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = _parser()
    options = parser.parse_args(arguments)
    # The files are checked first, so that a long comparison is not lost to a mistyped path.
    if options.csv and (options.csv.is_dir() or not options.csv.parent.is_dir()):
        parser.error(f"cannot write {options.csv}: give a file in a directory that exists")
    try:
        if options.plots:
            options.plots.mkdir(parents=True, exist_ok=True)
        result = compare(
            options.problems,
            options.algorithms,
            seeds=options.seeds,
            budget=options.budget,
            target=options.target,
            n_jobs=options.jobs,
        )
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(result)
    if options.csv:
        result.to_csv(options.csv)
    if options.plots:
        result.plot_convergence().savefig(options.plots / "convergence.png")
        result.plot_solved().savefig(options.plots / "solved.png")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pymoo_cmaes_con",
        description="Compare the constrained strategies with pymoo's DE, GA, PSO, ISRES and CMAES.",
    )
    labels = "ConstrainedOnePlusOneCMAES, ConstrainedMAES, the five above, " + ", ".join(BASELINES)
    add = parser.add_argument
    add("problems", nargs="+", help="pymoo's problems, such as g6, or the paper's, such as TR2")
    add("--algorithms", nargs="+", metavar="LABEL", help=f"these instead: {labels}")
    add("--seeds", type=int, default=5, help="runs per problem and algorithm (default: 5)")
    add("--budget", type=int, default=20_000, help="evaluations per run (default: 20000)")
    add("--target", type=float, help="the f to reach (default: within 1e-4 of the optimum)")
    add("--jobs", type=int, default=1, help="processes; -1 is one per core (default: 1)")
    add("--csv", type=Path, metavar="FILE", help="also write the table to this file")
    add("--plots", type=Path, metavar="DIR", help="write convergence.png and solved.png there")
    return parser


if __name__ == "__main__":
    main()
