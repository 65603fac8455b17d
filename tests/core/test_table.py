"""The table of evaluations and its views."""

import math

import numpy as np

from pymoo_cmaes_con.core.ledger.table import Table, View, key_of

NONE = np.zeros(0)


def filled(count, n=2, m=1, indexed=False):
    table = Table(n, indexed)
    for i in range(count):
        table.add(np.r_[i, np.full(n - 1, i % 2.0)], i, np.full(m, -1.0), NONE, 0)
    return table


def test_it_keeps_the_latest_rows_in_order():
    assert filled(1000).oldest_first().F.tolist() == list(range(850, 1000))


def test_its_memory_is_bounded_however_wide_the_rows_are():
    assert sum(column.nbytes for column in filled(300, 50, 5000).stored) < 2.2e6


def test_the_index_forgets_with_the_table(monkeypatch):
    monkeypatch.setattr("pymoo_cmaes_con.core.ledger.constants.DISCRETE_NUMBERS", 60)
    table = filled(25, indexed=True)
    assert table.index == {key_of(y): row for row, y in enumerate(table.rows.Y)}
    assert len(table.index) == 10


def test_failures_from_before_the_number_of_constraints_was_known_stay():
    table = Table(1, False)
    table.add(np.zeros(1), math.inf, np.full(1, math.nan), NONE, 1)
    table.add(np.ones(1), math.inf, np.array([0.0, 2]), NONE, math.nan)
    np.testing.assert_equal(table.rows.flags, [[math.nan, math.nan, 1], [0, 1, math.nan]])


def test_a_view_has_the_rows_that_share_the_held_values():
    rows = View.of(filled(6)).holding(np.array([9.0, 1]), np.array([0])).rows()
    assert (rows.Y.tolist(), rows.F.tolist()) == ([[1], [3], [5]], [1, 3, 5])
