"""Large linear programs run in one go, and can still be stopped."""

from itertools import count

import highspy
import numpy as np
import pytest

from lfm_sim.parallel.interrupts import stopped_by
from lfm_sim.parallel.simplex_run import run_simplex

PAIRS = 10_000


def pairs():
    """Two columns that cost 1 and 2 share each row, whose sum is 1. Each row takes a pivot."""
    highs, columns = highspy.Highs(), np.arange(2 * PAIRS, dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.addVars(2 * PAIRS, np.zeros(2 * PAIRS), np.full(2 * PAIRS, np.inf))
    highs.changeColsCost(2 * PAIRS, columns, np.tile([1.0, 2.0], PAIRS))
    ones = np.ones(PAIRS)
    highs.addRows(PAIRS, ones, ones, 2 * PAIRS, columns[::2].copy(), columns, np.ones(2 * PAIRS))
    return highs


def test_a_long_solve_is_never_paused():
    run_simplex(highs := pairs())
    assert highs.getObjectiveValue() == pytest.approx(PAIRS)
    assert highs.getInfo().simplex_iteration_count >= PAIRS  # HiGHS counts its last run only


def test_ctrl_c_ends_it_midway():
    highs, looks = pairs(), count()

    def check():
        if next(looks) > 10:
            raise KeyboardInterrupt

    with stopped_by(check), pytest.raises(KeyboardInterrupt):
        run_simplex(highs)
    assert 0 < highs.getInfo().simplex_iteration_count < PAIRS
