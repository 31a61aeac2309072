import numpy as np
import pytest

from pymc_complete.datasets import nmae, relative_error, rmse


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_values_at_any_scale(scale):
    truth, predicted = np.array([6.0, -8.0]) * scale, np.array([9.0, -12.0]) * scale
    assert nmae(truth, predicted) / scale == pytest.approx(3.5 / 20)
    assert nmae(truth, predicted, spread=4 * scale) == pytest.approx(3.5 / 4)
    assert rmse(truth, predicted) / scale == pytest.approx(12.5**0.5)
    assert relative_error(truth, predicted) == pytest.approx(0.5)
    assert rmse(truth, truth) == 0


def test_unsigned_values_do_not_wrap():
    assert rmse(np.uint8([5]), np.uint8([3])) == 2


@pytest.mark.parametrize("measure", [nmae, rmse, relative_error])
@pytest.mark.parametrize(
    ("truth", "predicted", "message"),
    [
        ([1, 2], [[1], [2]], "shape"),
        ([], [], "no values"),
        ([1, 2], [1, np.nan], r"predicted\[1\] is nan"),
        (np.ma.masked_equal([1, 99], 99), [1, 2], "masked"),
    ],
)
def test_bad_input(measure, truth, predicted, message):
    with pytest.raises(ValueError, match=message):
        measure(truth, predicted)


def test_nothing_to_divide_by():
    with pytest.raises(ValueError, match="every true value is zero"):
        relative_error([0], [1])
    with pytest.raises(ValueError, match="spread"):
        nmae([0], [1], spread=0)
