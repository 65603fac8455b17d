"""Generated problems that mix all features, judged from outside by their true functions."""

import harness  # noqa: F401  # isort: skip

import argparse
import multiprocessing
import sys
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from generated import FIRST_WITH_QUIRKS, Case, judge


def verdict(seed):
    try:
        return judge(seed)
    except Exception:
        return [traceback.format_exc(limit=-3)], None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=FIRST_WITH_QUIRKS + 1, help="the first seed")
    given = parser.parse_args()
    seeds, faulty, covered = range(given.first, given.first + given.runs), 0, []
    with multiprocessing.Pool() as pool:
        for seed, (faults, within) in zip(seeds, pool.imap(verdict, seeds), strict=True):
            faulty, covered = faulty + bool(faults), covered + [within] * (within is not None)
            if faults:
                print(*faults, Case(seed), sep="\n", end="\n\n", flush=True)
    print(f"{faulty} of {len(seeds)} runs have a fault.")
    print(
        f"The truth is within three f_error in {sum(covered)} of {len(covered)} runs with noisy f."
    )
    sys.exit(bool(faulty))
