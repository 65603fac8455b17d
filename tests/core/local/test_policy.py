"""The policy, on plain facts."""

import math

import pytest

from pymoo_cmaes_con.core.local.policy import (
    BeginAnew,
    Check,
    End,
    Ending,
    HandOver,
    Progress,
    Recover,
    at_an_end,
    on_the_way,
)

TOL, FLAT, CRAWL = {"tolfun": 1}, {"tolflatfitness": 9}, {"tolstagnation": 9, "stalled": 0}


@pytest.mark.parametrize(
    ("facts", "decision"),
    [
        ({"reasons": {"unbounded": 0}, "change": None}, End({"unbounded": 0})),
        ({"change": None, "unconfirmed": True}, Check.PLAIN_SAMPLES),
        ({"change": None}, Check.REPEAT),
        ({}, End(TOL)),
        ({"unsearched": None}, Check.EFFECTS),
        ({"unsearched": True}, BeginAnew()),
        ({"unsearched": None, "lacks_volume": True}, End(TOL | {"nointerior": 0})),
        ({"reasons": CRAWL, "change": 0.1}, End({"tolstagnation": 9, "noisy": 0.1})),
        ({"change": math.inf}, Recover([TOL | {"stalled": 0}])),
        ({"lacks_volume": True}, End(TOL | {"nointerior": 0})),
        ({"lacks_volume": True, "inherited": True}, Recover([TOL])),
        ({"reasons": FLAT, "stands_apart": True}, Check.FLOOR),
        ({"reasons": FLAT, "stands_apart": True, "is_code": False}, End(FLAT)),
        (
            {"reasons": FLAT, "stands_apart": True, "is_code": True},
            End(FLAT | {"suspicious": 0}),
        ),
        ({"doubtful": True}, Recover([TOL])),
        ({"doubtful": True, "ends": [{"tolx": 1}], "confirms": True}, End({"tolx": 1})),
        ({"doubtful": True, "ends": [TOL] * 3}, End(TOL | {"stalled": 0})),
        ({"ends": [CRAWL], "confirms": True}, End(TOL)),
        ({"ends": [CRAWL], "confirms": True, "doubtful": True}, End(CRAWL)),
        ({"reasons": CRAWL, "ends": [CRAWL]}, End(CRAWL)),
        ({"may_check_flag": True}, Check.SHARED_FLAG),
        ({"may_check_flag": True, "shared_flag": False}, End(TOL)),
        ({"may_check_flag": True, "shared_flag": True}, HandOver()),
    ],
)
def test_at_an_end(facts, decision):
    made = at_an_end(Ending(**{"reasons": TOL, "change": 0, "unsearched": False, **facts}))
    assert (type(made), made) == (type(decision), decision)


@pytest.mark.parametrize(
    ("facts", "decision"),
    [
        (Progress(0, may_check_flag=True), None),
        (Progress(1, 1, may_check_flag=True), Check.SHARED_FLAG),
        (Progress(1, 1, may_check_flag=True, shared_flag=False), None),
        (Progress(1, 1, shared_flag=True), HandOver()),
        (Progress(13, 1), HandOver()),
        (Progress(13, 3), None),
        (Progress(40, 3), HandOver(many_boundaries=True)),
        (Progress(40, 3, may_hand_over=False), None),
        (Progress(0, models_defeated=True), HandOver()),
    ],
)
def test_on_the_way(facts, decision):
    assert on_the_way(facts) == decision
