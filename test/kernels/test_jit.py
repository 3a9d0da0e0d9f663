"""What `jit` promises, both when kernels are compiled and when they run as plain Python."""

import itertools
import math
import sys

import numba
import numpy as np
import pytest

from vbtrack_ros.kernels.core import cache, jit
from vbtrack_ros.kernels.core.jit import SCRATCH_SIZE, reshaped, scratch
from vbtrack_ros.kernels.core.rows import copy_rows


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", lambda module: tmp_path)


def count_entries(rows, columns):
    matrix, total = scratch((rows, columns)), 0.0
    for a in range(rows):
        for b in range(columns):
            matrix[a, b] = 1.0
    for entry in reshaped(matrix, (rows * columns,)):
        total += entry
    return total


@pytest.mark.parametrize("decorator", [jit.no_alloc, jit.inlined])
def test_a_scratch_array_beyond_the_limit_raises_through_its_callers(decorator):
    callee = decorator(count_entries)
    caller = jit.kernel(lambda rows, columns: callee(rows, columns))
    assert [caller(*shape) for shape in [(7, 7), (1, SCRATCH_SIZE), (0, 3)]] == [49, SCRATCH_SIZE, 0]
    for shape in [(11, 11), (SCRATCH_SIZE + 1, 1), (-1, -1), (2**32, 2**32)]:
        with pytest.raises(IndexError, match="raise SCRATCH_SIZE"):
            caller(*shape)


def test_a_constant_shape_is_checked_too():
    with pytest.raises(IndexError, match="raise SCRATCH_SIZE"):
        jit.no_alloc(lambda: len(scratch((SCRATCH_SIZE + 1,))))()


def test_reshaped_writes_to_the_leading_entries():
    def mark(array):
        reshaped(array, (2, 2))[1, 0] = 1.0

    array = np.zeros((3, 2))
    jit.no_alloc(mark)(array)
    assert array.ravel().tolist() == [0, 0, 1, 0, 0, 0]


def copy_some(target, to, source, first, count):
    copy_rows(target, to, source, first, count)


@pytest.mark.parametrize("rows", [np.arange(4, dtype=np.uint8), np.arange(24.0).reshape(4, 2, 3), np.ones((4, 0))])
def test_rows_are_copied_as_numpy_copies_them_or_else_not_at_all(rows):
    copy = jit.no_alloc(copy_some)
    for to, first, count in itertools.product([-(2**63), *range(-1, 6), 2**63 - 1], repeat=3):
        found, expected = rows.copy(), rows.copy()
        if min(to, first, count) >= 0 and max(to, first) + count <= len(rows):
            copy(found, to, found, first, count)
            expected[to : to + count] = rows[first : first + count]
        else:
            with pytest.raises(IndexError, match="outside their arrays"):
                copy(found, to, found, first, count)
        np.testing.assert_array_equal(found, expected)


def test_rows_of_another_length_are_not_copied():
    with pytest.raises(IndexError, match="differ in length"):
        jit.no_alloc(copy_some)(np.zeros((2, 2)), 0, np.ones((2, 3)), 0, 1)


def test_arithmetic_gives_infinities_and_nan_where_python_would_raise():
    def extremes(zero, pair):
        logs = math.log(zero), math.log1p(zero - 1), math.sqrt(zero - 1), math.cos(1 / zero)
        return logs, (1 / pair[0], zero / zero, math.exp(zero + 1000), pair[1] ** 2, 1 / math.sqrt(zero))

    logs, others = jit.kernel(extremes)(0.0, (0.0, 1e200))
    np.testing.assert_equal(logs + others, (-np.inf, -np.inf, np.nan, np.nan, np.inf, np.nan, np.inf, np.inf, np.inf))
    assert {type(value) for value in logs + others} == {float}


@pytest.mark.skipif(not jit.COMPILED, reason="plain Python borrows nothing")
def test_a_returned_argument_is_itself_and_a_part_of_one_outlives_it():
    def parts(array):
        return array, array[1:], np.ones(2)[1:]

    parts.__module__ = jit.__name__  # Only the package's own kernels borrow.
    whole_and_part, array = jit.kernel(parts), np.arange(4.0)
    whole_and_part(array)
    references = sys.getrefcount(array)
    whole, part, own = whole_and_part(array)
    assert whole is array
    assert part.flags.owndata
    assert (part.tolist(), own.tolist()) == ([1, 2, 3], [1])
    del whole
    assert sys.getrefcount(array) == references


@pytest.mark.skipif(not jit.COMPILED, reason="plain Python converts nothing")
def test_arguments_are_read_as_numpy_and_python_describe_them_and_others_raise():
    def describe(matrix, pair):
        return matrix.shape, matrix.strides, matrix.size, matrix.sum(), pair[0], pair[1]

    describe.__module__ = jit.__name__
    entry = jit.kernel(describe).compile((numba.float64[:, :], numba.typeof((1, 1.0))))
    whole = np.arange(24.0).reshape(4, 6)
    for matrix in whole, whole.T, whole[::-2, 1::2], whole[:0], whole.view(np.recarray):
        for pair in (-1, -1.0), (2**63 - 1, math.inf), (np.int32(3), np.float32(0.5)), (True, 2):
            assert entry(matrix, pair) == (matrix.shape, matrix.strides, matrix.size, matrix.sum(), *pair)
    wrong_arrays = [(matrix, (1, 1.0)) for matrix in (None, [[1.0]], whole.astype(np.int64), whole[None], whole[0])]
    wrong_tuples = [(whole, pair) for pair in (None, [1, 1.0], (1,), (1, 1.0, 1), (None, 1.0), (1, None), (2**63, 1.0))]
    for arguments in wrong_arrays + wrong_tuples:
        with pytest.raises((TypeError, OverflowError)):
            entry(*arguments)


@pytest.mark.skipif(not jit.COMPILED, reason="plain Python takes any layout")
def test_an_array_of_another_layout_than_the_compiled_one_is_refused():
    def first(matrix):
        return matrix[0, 1]

    first.__module__ = jit.__name__
    entry, whole = jit.kernel(first).compile((numba.float64[:, ::1],)), np.arange(24.0).reshape(4, 6)
    unaligned = np.frombuffer(bytearray(193), float, 24, 1).reshape(4, 6)
    assert entry(whole) == entry(whole[:2]) == 1
    for matrix in whole.T, whole[:, ::2], whole.astype(">f8"), unaligned, np.broadcast_to(whole, whole.shape):
        with pytest.raises(TypeError, match="other than the array"):
            entry(matrix)


@pytest.mark.skipif(not jit.COMPILED, reason="nothing is compiled")
def test_a_users_function_keeps_numbas_conversions_whatever_its_name():
    def my_vbtrack_ros_helper(array):
        return array[1:]

    array = np.arange(4.0)
    assert np.shares_memory(numba.njit(my_vbtrack_ros_helper)(array), array)
