"""HiGHS keeps one pool of threads for all its users in a program."""

import highspy
import pytest
from basins import random_basin

import wrtoolkit as wr
from wrtoolkit.optimize.backends import highs


def test_a_solve_works_after_another_program_has_set_the_threads_of_highs():
    basin = random_basin(2, nodes=3)
    expected = wr.solve(basin)
    highspy.Highs.resetGlobalScheduler(True)
    try:
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", highs._threads() + 1)
        assert other.run() == highspy.HighsStatus.kOk
        assert float(wr.solve(basin).npv) == pytest.approx(float(expected.npv), rel=1e-12)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
