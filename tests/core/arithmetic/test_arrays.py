import numpy as np
import pytest

from sdcor_stream.core.arithmetic.arrays import order_of


@pytest.mark.parametrize("highest", [3, 2**15, 2**17])
def test_rows_are_ordered_by_code_and_then_by_place(rng, highest):
    codes = np.append(rng.integers(-1, highest, 500), [highest, -1, highest])
    assert order_of(codes).tolist() == sorted(range(len(codes)), key=codes.__getitem__)
