"""Random histories of runs that are broken off and resumed, held to the guarantees."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import harness as h  # isort: skip

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "driver"))
from histories import History, HistoryWithProcesses

PER_SEED = 20


def run(number):
    """Return the fault of so many histories, if there is one. One seed in 25 starts processes."""
    machine = History if number % 25 else HistoryWithProcesses
    chosen = settings(
        database=None,
        deadline=None,
        max_examples=PER_SEED,
        stateful_step_count=5,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    try:
        run_state_machine_as_test(seed(number)(lambda: machine()), settings=chosen)
    except Exception as error:
        place = error.__traceback__
        while place.tb_next:
            place = place.tb_next
        where = f"{Path(place.tb_frame.f_code.co_filename).name}:{place.tb_lineno}"
        return "\n".join([f"seed {number}, {where}: {error!r}", *getattr(error, "__notes__", [])])
    return None


if __name__ == "__main__":
    seeds = range(1, h.arguments(__doc__, 100).runs + 1)
    with ProcessPoolExecutor() as pool:
        faults = [fault for fault in pool.map(run, seeds) if fault]
    print(*faults, f"{PER_SEED * len(seeds)} histories, {len(faults)} faults", sep="\n")
