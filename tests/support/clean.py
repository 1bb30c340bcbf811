"""The clean table that every other form of it must equal."""

import numpy as np

NAMES = ["load", "rpm", "temp"]
NUMBERED = ["0", "1", "2"]
_DRAWN = np.random.default_rng(0).normal([12_000, 1_480, 2], [3_000, 300, 5], (60, 3))
ROWS = [[round(load, 1), round(rpm), round(temp, 2)] for load, rpm, temp in _DRAWN.tolist()]
MATRIX = np.array(ROWS)
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]


def lines(separator=",", cell=str):
    return [separator.join(NAMES), *(separator.join(map(cell, row)) for row in ROWS)]


def text(separator=",", cell=str):
    return "\n".join(lines(separator, cell)) + "\n"


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def with_gap(row, column):
    matrix = MATRIX.copy()
    matrix[row, column] = np.nan
    return matrix
