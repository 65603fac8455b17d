"""Generated problems that mix all features, judged from outside by their true functions."""

import harness as h  # isort: skip

import multiprocessing
import sys
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from generated import Case, judge


def verdict(seed):
    try:
        return judge(seed)
    except Exception:
        return [traceback.format_exc(limit=-3)], None


if __name__ == "__main__":
    seeds, faulty, covered = range(1, h.arguments(__doc__, 2000).runs + 1), 0, []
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
