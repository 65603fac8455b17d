"""The rules for the radius and for the end, without a run."""

import math

import numpy as np
import pytest

from pymoo_cmaes_con.core.margins.ending import Ending, crawls, tolerance_for
from pymoo_cmaes_con.core.margins.radius import Radius
from pymoo_cmaes_con.core.margins.shape import Shape


def radius(size=1.0, is_bounded=True):
    return Radius(size, is_bounded)


@pytest.mark.parametrize(
    ("ratio", "length", "size"),
    [(1, 1, 2), (0.7, 1, 1.5), (1, 0.3, 1), (1, 0.1, 0.5), (1, 1e-3, 0.2), (0.3, 1, 1)],
)
def test_the_radius_follows_the_length_of_a_good_step(ratio, length, size):
    region = radius()
    region.judge(ratio, length)
    assert (region.value, region.poor_length) == (pytest.approx(size), None)


@pytest.mark.parametrize(("is_bounded", "size"), [(True, 6), (False, 10)])
def test_bounds_limit_the_growth(is_bounded, size):
    region = radius(5, is_bounded)
    region.judge(1, 1)
    assert region.value == size


@pytest.mark.parametrize("ratio", [0.05, -3, math.nan])
@pytest.mark.parametrize(("length", "size"), [(1, 0.6), (0.4, 0.48), (0.01, 0.3)])
def test_a_poor_step_shrinks_it_only_once_the_data_are_cleared(ratio, length, size):
    region = radius()
    region.judge(ratio, length)
    assert region.value == 1
    region.shrink_after_a_poor_step()
    assert (region.value, region.poor_length) == (pytest.approx(size), None)


@pytest.mark.parametrize(("size", "lengths"), [(0.1, [0.1, 0.4]), (0.5, [0.5, 1]), (3, [3, 3])])
def test_it_stretches_along_a_slanted_valley_but_not_past_an_initial_step(size, lengths):
    across_and_along = np.array([[0.6, 0.8], [-0.8, 0.6]])
    shape = Shape(2)
    for _ in range(100):
        shape.adapt(across_and_along * [[1], [1 / 16]], np.eye(2), is_in_the_way=True)
    spans, inverse = shape.spans(size, most_stretch=10)
    assert np.linalg.norm(across_and_along @ spans, axis=1) == pytest.approx(lengths)
    assert spans @ inverse == pytest.approx(np.eye(2))


def test_the_end_takes_two_tests_in_a_row():
    ending = Ending()
    ending.note_a_passed_test()
    ending.note_a_gain_in_sight()
    ending.note_a_passed_test()
    assert not ending.is_calm
    ending.note_a_passed_test()
    assert ending.is_calm


def test_the_outlook_needs_two_steps_that_ended_inside():
    ending = Ending()
    ending.note_a_step(0.2)
    assert ending.outlook == math.inf
    ending.note_a_step(0.1)
    assert ending.outlook == pytest.approx(1)


@pytest.mark.parametrize(
    ("F", "tolerance"),
    [([math.inf], 0), ([-300, 5], 3e-10), ([0, 50, math.inf], 1e-12), ([0, 1e-3], 1e-15)],
)
def test_the_tolerance_is_relative_to_f_or_to_its_spread(F, tolerance):
    assert tolerance_for(np.array(F)) == pytest.approx(tolerance, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("merits", "counts_f", "noise", "expected"),
    [
        ([100, 60, 50, 40], True, 0, False),  # It gets on.
        ([100, 50.1, 50, 49.999], True, 0, False),  # It closes in.
        ([100, 50.1, 50, 49.9], True, 0, True),
        ([100, 60, 50, 40], True, 20, True),
        ([9, 5, 1, 0.8], False, 0, False),
        ([9, 5, 1, 0.95], False, 0, True),
    ],
)
def test_a_search_crawls_if_it_neither_gets_on_nor_closes_in(merits, counts_f, noise, expected):
    assert crawls(np.array(merits), counts_f, noise) == expected
