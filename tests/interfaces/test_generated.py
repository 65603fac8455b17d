"""A sample of the generated problems. benchmarks/honesty.py runs 2,000 of them."""

import pytest
from generated import Case, judge

ONCE_WRONG = [163, 295, 402, 489, 537, 615, 867, 1359, 1545]


@pytest.mark.parametrize("seed", [*range(1, 61), *ONCE_WRONG])
def test_the_result_is_what_it_claims_to_be(seed):
    assert not judge(seed)[0], Case(seed)
