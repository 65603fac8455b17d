"""The schedule of the race, on plain facts."""

import math

import pytest

from pymoo_cmaes_con.core.race.schedule import Standing, leader_is_due

BUDGET = {"horizon": 1000, "calls_left": 500, "calls": 200}


@pytest.mark.parametrize(
    ("facts", "due"),
    [
        ({"potential": math.inf}, True),
        ({"margin": 0.5}, True),
        ({}, False),
        ({"owed": 1}, True),
        ({"restarts": False, "owed": 1}, True),
        ({"restarts": False, "owed": 1, "polished": True}, False),
        ({"restarts": False, "owed": 1, "polish_calls": 480}, False),
        (BUDGET | {"owed": 1}, False),
        (BUDGET | {"owed": 1, "calls": 99}, True),
        (BUDGET | {"owed": 1, "polish_calls": 480}, False),
        (BUDGET | {"owed": 1, "polish_calls": 480, "is_only_search": True}, True),
        (BUDGET | {"calls": 49}, True),
        (BUDGET | {"calls_left": 100}, True),
    ],
)
def test_when_the_leader_is_due(facts, due):
    assert leader_is_due(Standing(**{"potential": 1.0} | facts)) == due
