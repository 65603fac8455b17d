"""A sample of the generated problems. benchmarks/honesty.py runs 2,000 of them."""

import pytest
from generated import Case, judge


@pytest.mark.parametrize("seed", range(1, 61))
def test_the_result_is_what_it_claims_to_be(seed):
    assert not judge(seed)[0], Case(seed)
