"""Numbers that name something: ports, statuses, postcodes, versions, devices, parts of a date.

Each rule needs both a name that ends in a telling word, and values that such a code could have.
"""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints

PORT, STATUS, POSTCODE, VERSION = "a port", "a status code", "a postcode", "a version"
NUMBERING, DATE_PART = "a serial or device number", "a part of a date"
CODES = (PORT, STATUS, POSTCODE, VERSION, NUMBERING)

_FEW_VALUES = 100
_PORTS = {"port", "sport", "dport", "srcport", "dstport"}
_STATUSES = {"status", "code", "statuscode", "errno", "rc", "rcode", "opcode"}
_HTTP_CODES = [*range(200, 209), *range(300, 309), *range(400, 432), 499, *range(500, 512)]
_POSTCODES = {"zip", "zipcode", "postcode", "postal", "postalcode", "plz"}
_VERSIONS = {"version", "ver", "firmware", "fw", "revision", "build"}
_SERIALS = {"serial", "sn", "serialnumber", "imei", "imsi", "iccid", "msisdn", "ean", "sku"}
_NUMBER_WORDS = {"no", "nr", "num", "number"}
# By themselves these are a thing's number, unless they have as many values as a measure.
_THINGS = {"device", "machine", "station", "node", "host", "unit", "site", "store", "vehicle"}
_NUMBERED = _THINGS | {"serial", "sensor", "meter", "channel", "line", "part", "model", "batch"}
_NUMBERED |= {"account", "order", "invoice", "customer", "phone", "room", "flight", "port"}
_DATE_PARTS = {"year": (1900, 2100), "month": (0, 12), "day": (0, 31), "hour": (0, 24)}
_DATE_PARTS |= {"minute": (0, 59), "second": (0, 60), "week": (0, 53), "quarter": (1, 4)}
_DATE_PARTS |= dict.fromkeys(("weekday", "dow", "dayofweek"), (0, 7))
_DATE_PARTS |= {"hourofday": (0, 24), "dayofmonth": (1, 31), "weekofyear": (0, 53)}
_DATE_PARTS |= dict.fromkeys(("doy", "dayofyear"), (0, 366))
# As in `requests_per_port` and `rain_last_hour`.
_QUANTITY_WORDS = {"per", "last", "past", "this", "each", "lines", "total", "count", "avg", "max"}
_MOST_SHARE_OF_ONE_PART = 0.6


def code_kind(words: list[str], values: Floats) -> str | None:
    """Which kind of code a field is, if any. `words` are those of its name, in lower case."""
    if not len(values) or not _QUANTITY_WORDS.isdisjoint(words):
        return None
    distinct, counts = np.unique(values, return_counts=True)
    last, is_few = words[-1], len(distinct) <= _FEW_VALUES
    if last in _VERSIONS and is_few:
        return VERSION
    if not (distinct == np.round(distinct)).all() or distinct[0] < -1:
        return None
    if last in _PORTS and distinct[-1] < 2**16:
        return PORT
    if last in _POSTCODES or "".join(words[-2:]) in _POSTCODES:
        return POSTCODE
    # A status of 0 or 1 is a flag, which is scored.
    if (last in _STATUSES and is_few and distinct[-1] > 1) or _are_http_codes(distinct, counts):
        return STATUS
    is_numbered = last in _NUMBER_WORDS and len(words) > 1 and words[-2] in _NUMBERED
    if last in _SERIALS or is_numbered or (words == [last] and last in _THINGS and is_few):
        return NUMBERING
    low, high = _DATE_PARTS.get("".join(words[-3:])) or _DATE_PARTS.get(last) or (np.inf, 0)
    # `rain_hour` may hold small whole numbers too, but mostly one of them.
    is_even = len(words) == 1 or counts.max() <= _MOST_SHARE_OF_ONE_PART * len(values)
    is_part = low <= distinct[0] and distinct[-1] <= high and (is_even or len(distinct) == 1)
    return DATE_PART if is_part else None


def _are_http_codes(distinct: Floats, counts: Ints) -> bool:
    """Whether the values are HTTP statuses: mostly 200, and otherwise codes, some of errors."""
    if len(distinct) <= 2 or not np.isin(distinct, _HTTP_CODES).all():
        return False
    has_odd_error = ((distinct > 400) & (distinct % 10 != 0)).any()
    return bool(distinct[counts.argmax()] == _HTTP_CODES[0] and has_odd_error)
