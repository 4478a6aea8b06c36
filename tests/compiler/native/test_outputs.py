"""Results reuse one another's memory, and must still behave as any other array."""

import tracemalloc

import numpy as np
import pytest

import symgen
from support.spline_tasks import slider


@pytest.fixture
def copied():
    """A unit mass's force is its acceleration."""
    robot = symgen.load(slider())
    return lambda a: robot.inverse_dynamics(a, a, a)


def column(count, first=0):
    return np.arange(first, first + count, dtype=float)[:, None]


@pytest.mark.parametrize("count", [5, 128, 2000, 50_000])
def test_a_view_outlives_later_results(copied, count):
    views = [copied(column(count, k))[1:] for k in range(40)]
    del views[::2]
    views += [copied(column(count, k))[1:] for k in range(41, 80, 2)]
    np.testing.assert_array_equal(views, [column(count, k)[1:] for k in range(1, 80, 2)])


@pytest.mark.parametrize("count", [5, 128, 2000, 50_000])
def test_a_result_owns_its_data(copied, count):
    result = copied(column(count))
    assert result.base is None
    result.resize((2 * count, 1), refcheck=False)
    np.testing.assert_array_equal(result, np.vstack([column(count), np.zeros((count, 1))]))
    result.resize((2, 1), refcheck=False)
    np.testing.assert_array_equal(result, column(2))


def test_tracemalloc_sees_a_result_while_it_lives(copied):
    a = column(50_000)
    copied(a)
    tracemalloc.start()
    try:
        copied(a)
        now, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert now < a.nbytes / 10 < a.nbytes <= peak
