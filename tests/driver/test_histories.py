"""The guarantees, over random histories. benchmarks/guarantees.py runs 2,000 of them."""

import pytest
from histories import History, HistoryOnThreads, HistoryWithProcesses
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test
from spec_histories import SpecHistory, TradeoffHistory


@pytest.mark.parametrize(
    ("machine", "count"),
    [
        (History, 8),
        (HistoryWithProcesses, 2),
        (SpecHistory, 6),
        (TradeoffHistory, 4),
        pytest.param(TradeoffHistory, 25, marks=pytest.mark.slow),
        pytest.param(SpecHistory, 30, marks=pytest.mark.slow),
        pytest.param(History, 40, marks=pytest.mark.slow),
        pytest.param(HistoryOnThreads, 20, marks=pytest.mark.slow),
    ],
)
def test_the_guarantees_hold(machine, count):
    seeded = settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=count,
        stateful_step_count=4,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=seeded)
