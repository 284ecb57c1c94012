import io

import openpyxl
import pytest

from casewise._inputs.reading import read_table


@pytest.fixture
def read():
    """Read a table from its text or bytes."""

    def read(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_table(io.BytesIO(data), **options)

    return read


@pytest.fixture(scope="session")
def workbook():
    """The bytes of a workbook with these rows, after `change` has been at its first sheet."""

    def workbook(rows, change=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        if change:
            change(book.active)
        stream = io.BytesIO()
        book.save(stream)
        return stream.getvalue()

    return workbook
