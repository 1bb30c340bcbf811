import numpy as np
import pytest

from sdcor_stream.incidents.clock import YEAR, Clock

START = 56.0 * YEAR


def followed(times, size):
    clock = Clock()
    return np.concatenate(
        [clock.follow(times[at : at + size]) for at in range(0, len(times), size)]
    )


@pytest.mark.parametrize("size", [7, 5000])
def test_a_burst_from_the_far_future_is_passed_over_and_a_lasting_leap_is_followed(size):
    times = START + np.arange(5000)
    times[100:900] += 70 * YEAR
    times[950] = np.nan
    times[2000:] += 3 * YEAR
    clock = followed(times, size)
    assert clock[[899, 1999, 3003, 3004]].tolist() == [START + 99, *times[[1995, 1999, 3000]]]


def test_a_start_at_1970_is_left_behind_at_once():
    times = np.append(np.arange(20.0), START + np.arange(20))
    assert followed(times, 40)[-1] == times[-5]
