"""The clean table as the bytes of other kinds of file."""

import io

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet


def parquet(columns, **settings):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), stream, **settings)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def npz(**arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()


def xlsx(*sheets, hidden=(), cells=None):
    """`hidden` has indexes of sheets, and `cells` more values for the first, by address."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for index in hidden:
        book.worksheets[index].sheet_state = "hidden"
    for address, value in (cells or {}).items():
        book.worksheets[0][address] = value
    book.save(stream)
    return stream.getvalue()
