"""What the public kernels accept and refuse."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_complete.kernels import als_pass, ccd_pass, grouse_pass, loreta_pass, scaled_sgd_pass, sgd_pass
from tests.kernels.support import case

FORMS = {
    scaled_sgd_pass: "coo",
    sgd_pass: "coo",
    grouse_pass: "csc",
    loreta_pass: "csc",
    als_pass: "csr",
    ccd_pass: "csr",
}


class Call(NamedTuple):
    kernel: object
    arrays: list
    factors: list

    def __call__(self, **options):
        defaults = {} if FORMS[self.kernel] == "csr" else {"step": 0.01}
        self.kernel(*self.arrays, *self.factors, **defaults | options)
        return np.vstack(self.factors)


def call_of(kernel):
    problem, form = case(3), FORMS[kernel]
    arrays = problem.coo if form == "coo" else problem.compressed(form)
    factors = [np.linalg.qr(problem.left).Q] if kernel is grouse_pass else list(problem.factors())
    return Call(kernel, list(arrays), factors)


@pytest.fixture(params=FORMS, ids=lambda kernel: kernel.__name__)
def call(request):
    return call_of(request.param)


@pytest.mark.parametrize("index_type", [np.int16, np.uint16, np.int64, np.uint64, ">i4"])
def test_any_integer_type_and_strided_read_only_arrays(call, index_type):
    for place, dtype in enumerate([index_type, index_type, np.float64]):
        call.arrays[place] = np.repeat(call.arrays[place].astype(dtype), 2)[::2]
        call.arrays[place].flags.writeable = False
    call.factors[:] = map(np.asfortranarray, call.factors)
    assert_array_equal(call(), call_of(call.kernel)())


def test_lists(call):
    call.arrays[:] = [array.tolist() for array in call.arrays]
    assert_array_equal(call(), call_of(call.kernel)())


@pytest.mark.parametrize("kernel", [grouse_pass, loreta_pass, als_pass, ccd_pass])
def test_indices_may_be_unsorted_but_not_repeated(kernel):
    call = call_of(kernel)
    indptr, indices, values = call.arrays
    for array in indices, values:
        array[: indptr[1]] = array[: indptr[1]][::-1].copy()
    given = indices.copy()
    assert_allclose(call(), call_of(kernel)(), atol=1e-10)
    assert_array_equal(indices, given)
    indices[2] = indices[0]
    with pytest.raises(ValueError, match="twice"):
        call()


@pytest.mark.parametrize("kernel", [scaled_sgd_pass, sgd_pass])
def test_no_entries_is_no_change(kernel):
    call = call_of(kernel)._replace(arrays=[[], [], []])
    before = np.vstack(call.factors)
    assert_array_equal(call(), before)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (0, -1, "out of range|indptr"),
        (0, 10**6, "out of range|indptr"),
        (1, -1, "position -1 is out of range"),
        (1, 2**32, "position 4294967296 is out of range"),
        (2, np.nan, r"values\[4\]"),
        (2, np.inf, r"values\[4\]"),
    ],
)
def test_bad_index_or_value(call, place, value, message):
    call.arrays[place] = call.arrays[place].astype(type(value))
    call.arrays[place][4] = value
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("spoil", [lambda a: a[1:], lambda a: a[None], lambda a: a + 0j, lambda a: None])
def test_bad_array(call, place, spoil):
    call.arrays[place] = spoil(call.arrays[place])
    with pytest.raises((TypeError, ValueError), match=r"must be"):
        call()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda F: F.tolist(), "NumPy array, not list"),
        (lambda F: F.astype(int), "not int"),
        (lambda F: F.astype(np.float16), "not float16"),
        (lambda F: F[:, 0], "must be a matrix"),
        (lambda F: F[:, :0], "must be a matrix"),
        (lambda F: np.broadcast_to(F, F.shape), "read-only"),
        (lambda F: F * np.nan, "not finite"),
        (lambda F: np.linalg.qr(F[:-1]).Q, "out of range|indptr"),
    ],
)
def test_bad_factor(call, spoil, message):
    call.factors[0] = spoil(call.factors[0])
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("kernel", [kernel for kernel in FORMS if kernel is not grouse_pass])
def test_factors_must_agree(kernel):
    call = call_of(kernel)
    left, right = call.factors
    for other, message in (right.astype("f"), "float32"), (right[:, :2], "rank 2"), (left, "share memory"):
        with pytest.raises((TypeError, ValueError), match=message):
            call._replace(factors=[left, other])()


@pytest.mark.parametrize(
    ("kernel", "option", "value"),
    [
        (scaled_sgd_pass, "mu", 1.5),
        (scaled_sgd_pass, "mu", -0.1),
        (scaled_sgd_pass, "batch_size", 0),
        (sgd_pass, "batch_size", 2.5),
        (sgd_pass, "step", -1),
        (loreta_pass, "step", np.nan),
        (grouse_pass, "visited", -1),
        (grouse_pass, "visited", 2**63),
        (als_pass, "ridge", -1),
        (als_pass, "n_threads", 0),
        (ccd_pass, "inner", 0),
        (ccd_pass, "inner", 2**31),
    ],
)
def test_bad_option_is_named(kernel, option, value):
    with pytest.raises((TypeError, ValueError), match=option):
        call_of(kernel)(**{option: value})


@pytest.mark.parametrize("kernel", [grouse_pass, loreta_pass])
def test_order_outside_the_matrix(kernel):
    with pytest.raises(ValueError, match="column position 99"):
        call_of(kernel)(order=[0, 99])


def test_grouse_needs_an_orthonormal_basis():
    call = call_of(grouse_pass)
    call.factors[0] *= 2
    with pytest.raises(ValueError, match="orthonormal"):
        call()


def test_divergence_is_undone():
    call = call_of(sgd_pass)
    before = np.vstack(call.factors)
    with pytest.raises(FloatingPointError, match="smaller step"):
        call(step=100)
    assert_array_equal(np.vstack(call.factors), before)
