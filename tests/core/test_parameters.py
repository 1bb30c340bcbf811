"""What a user may set."""

import numpy as np
import pytest

from sdcor_stream.core.parameters import Parameters


@pytest.mark.parametrize(
    "setting",
    [
        {"threshold": np.nan},
        {"eps": np.inf},
        {"min_pts": 1},
        {"sampling_rate": 1.5},
        {"variance_share": 0},
        {"seed": -1},
    ],
)
def test_a_bad_parameter_is_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        Parameters(**setting)
