import pytest

from sdcor_stream.formats.numbers import to_number
from sdcor_stream.formats.tabular import cell_value


@pytest.mark.parametrize(
    ("cell", "decimal", "number"),
    [
        ("1,234.5", "point", 1234.5),
        ("12,34,567", "point", 1234567),
        ("1'234.5", "point", 1234.5),
        ("1.234", "point", 1.234),
        ("1.234", "comma", 1234),
        ("1,234", "comma", 1.234),
        ("1\u202f234,5", "comma", 1234.5),
        ("1,5E-3", "comma", 0.0015),
        ("−1.5", "point", -1.5),
        ("－１２．５", "point", -12.5),
        ("($1,200.50)", "point", -1200.5),
        ("-$5", "point", -5),
        ("12,5 €", "comma", 12.5),
        ("12.5%", "point", 12.5),
        ("5-", "point", -5),
        ("007", "point", 7),
        ("TRUE", "comma", 1),
        ("1,5", None, 1.5),
        ("1,234.5", None, 1234.5),
    ],
)
def test_a_number_is_read(cell, decimal, number):
    assert to_number(cell_value(cell, decimal)) == number


@pytest.mark.parametrize(
    ("cell", "decimal"),
    [
        ("1,5", "point"),
        ("12,34,567", "comma"),
        ("1,234", None),
        ("1$2", "point"),
        ("1_000", "point"),
        ("0x10", "point"),
        ("2024-01-02", "point"),
        ("01.02.2024", "comma"),
        ("12:30", "point"),
        ("5 kg", "point"),
    ],
)
def test_what_is_not_surely_a_number_is_text(cell, decimal):
    assert to_number(cell_value(cell, decimal)) is None


@pytest.mark.parametrize("code", ["007", "12E3", "+4917012345", "NA", "9" * 25])
def test_a_code_stays_as_written(code):
    assert cell_value(code, "point") == code
