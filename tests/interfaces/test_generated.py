"""A sample of the generated problems. benchmarks/honesty.py runs 2,000 of them."""

import pytest
from generated import FIRST_WITH_QUIRKS, FIRST_WITH_SPECS, Case, judge

ONCE_WRONG = [163, 295, 402, 489, 537, 615, 867, 1359, 1545, 2368, 2631, 2749, 2811, 14143, 52501]
MORE = [pytest.param(seed, marks=pytest.mark.slow) for seed in [*range(16, 61), *ONCE_WRONG]]


@pytest.mark.parametrize("seed", [*range(1, 16), *MORE])
def test_the_result_is_what_it_claims_to_be(seed):
    assert not judge(seed)[0], Case(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_WITH_QUIRKS + 1, FIRST_WITH_QUIRKS + 21))
def test_the_same_with_quirks(seed):
    assert not judge(seed)[0], Case(seed)


@pytest.mark.slow
def test_the_same_stated_in_specs():
    for seed in range(FIRST_WITH_SPECS, FIRST_WITH_SPECS + 60):
        if Case(seed).interface == "vars":
            assert not judge(seed)[0], Case(seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1607, id="a frozen variable where no point inside the boundary is known"),
        pytest.param(1621, id="noisy margins after a spec was tightened"),
        pytest.param(217, id="an active flag after steps that began far too short"),
        pytest.param(551, id="an active flag beside a variable without effect"),
        pytest.param(19144, id="an active flag where the nearest points all tie"),
        pytest.param(1281, id="an active margin where f is rounded"),
        pytest.param(51132, id="a price that rests on one far point"),
        pytest.param(100309, id="models of values on a wide step of a staircase"),
        pytest.param(100623, id="models of values that have seen only one step of it"),
        pytest.param(200215, id="a tolerance ends a rough run just short of a limit"),
    ],
)
def test_rare_combinations(seed):
    assert not judge(seed)[0]
