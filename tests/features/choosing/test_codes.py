import numpy as np
import pytest

from sdcor_stream.features.choosing import codes
from sdcor_stream.features.choosing.field_rules import not_a_measure_in_any_order

RNG = np.random.default_rng(0)
HTTP = RNG.choice([200, 301, 404, 503], 500, p=[0.85, 0.05, 0.05, 0.05])


def whole(low, high):
    return RNG.integers(low, high + 1, 500)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("flow.srcPort", whole(1024, 65535), codes.PORT),
        ("dport", RNG.choice([22, 443], 500), codes.PORT),
        ("http_status", HTTP, codes.STATUS),
        ("response", HTTP, codes.STATUS),
        ("exit_code", whole(0, 3), codes.STATUS),
        ("ZIP", whole(10_000, 99_999), codes.POSTCODE),
        ("postal_code", whole(1000, 9999), codes.POSTCODE),
        ("fw_version", RNG.choice([1.2, 1.3, 2.0], 500), codes.VERSION),
        ("serial_number", RNG.choice(whole(10**7, 10**8), 500), codes.NUMBERING),
        ("sensorNo", whole(1, 40), codes.NUMBERING),
        ("device", whole(1, 40), codes.NUMBERING),
        ("year", whole(2013, 2013), codes.DATE_PART),
        ("pickup_hour", whole(0, 23), codes.DATE_PART),
        ("day_of_year", whole(1, 365), codes.DATE_PART),
        ("hour_of_day", whole(0, 23), codes.DATE_PART),
        ("support", whole(1, 900), None),
        ("port_temp", whole(20, 60), None),
        ("errors_per_port", whole(0, 9), None),
        ("status", whole(0, 1), None),
        ("lines_of_code", whole(1, 90), None),
        ("batch_size", RNG.choice([200, 300, 400, 500], 500, p=[0.7, 0.1, 0.1, 0.1]), None),
        ("zip_ratio", RNG.random(500), None),
        ("build_seconds", whole(30, 90), None),
        ("conversion", RNG.random(500).round(1), None),
        ("NO", whole(5, 80), None),
        ("retry_num", whole(0, 5), None),
        ("sensor", whole(0, 1023), None),
        ("device", RNG.random(500), None),
        ("hours", whole(0, 12), None),
        ("requests_per_minute", whole(0, 59), None),
        ("rain_hour", RNG.poisson(0.1, 500), None),
        ("steps_day", whole(0, 20_000), None),
    ],
)
def test_codes_and_their_near_misses(name, values, reason):
    assert not_a_measure_in_any_order(name, values.astype(float)) == reason
