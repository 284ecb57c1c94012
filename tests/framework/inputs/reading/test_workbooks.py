import datetime
import io
import re
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table
from openpyxl.styles import Font

from casewise._base.errors import CasewiseError, CasewiseWarning

ROWS = [["g", "x"], ["a", 1.234], ["b", 2]]
TABLE = {"g": ["a", "b"], "x": [1.234, 2.0]}


def test_a_table_away_from_the_corner(read, workbook):
    rows = [["Title"], [], *([None, *row] for row in ROWS), [], ["Source: the lab"]]
    with pytest.warns(CasewiseWarning, match="below the table"):
        assert read(workbook(rows)).to_dict("list") == TABLE


def test_cells_read_as_they_would_in_csv(read, workbook):
    rows = [
        ["id", "x", "day", "ok", "y"],
        [7, "2.5", datetime.date(2024, 1, 31), True, 1],
        ["008", "#N/A", None, False, "#DIV/0!"],
        ["009", 3, None, False, 2],
    ]
    content = workbook(rows, lambda sheet: setattr(sheet["A2"], "number_format", "000"))
    text = "id,x,day,ok,y\n007,2.5,2024-01-31,TRUE,1\n008,,,FALSE,#DIV/0!\n009,3,,FALSE,2\n"
    assert read(content, id="id").equals(read(text, id="id"))


def test_a_merged_label_belongs_to_each_of_its_rows(read, workbook):
    content = workbook([*ROWS, [None, 3]], lambda sheet: sheet.merge_cells("A3:A4"))
    assert read(content)["g"].tolist() == ["a", "b", "b"]


def test_sheets(read, workbook):
    def add_sheet(notes):
        sheet = notes.parent.create_sheet("Data")
        for row in ROWS:
            sheet.append(row)

    content = workbook([["Read me first"]], add_sheet)
    with pytest.warns(CasewiseWarning, match="Sheet 'Data' .* and not 'Sheet'.*--sheet"):
        assert read(content).to_dict("list") == TABLE
    for sheet in ("data", 2, "2"):
        assert read(content, sheet=sheet).to_dict("list") == TABLE
    with pytest.raises(CasewiseError, match=r"no sheet 'Dta'\. Did you mean 'Data'"):
        read(content, sheet="Dta")


def test_an_empty_workbook(read, workbook):
    with pytest.raises(CasewiseError, match="is empty"):
        read(workbook([]))


def test_a_formula_without_a_value_is_not_taken_for_missing(read, workbook):
    with pytest.raises(CasewiseError, match="formula in cell B4"):
        read(workbook([*ROWS, ["c", "=B2+B3"]]))


def test_a_far_cell_is_refused_if_it_has_a_value_and_ignored_if_only_a_format(read, workbook):
    with pytest.raises(CasewiseError, match=r"as far as XFD1048576.* limit is 2 GB"):
        read(workbook(ROWS, lambda sheet: sheet.cell(1048576, 16384, 1)))
    content = workbook(ROWS, lambda sheet: setattr(sheet["XFD1048576"], "font", Font(b=True)))
    assert read(content).to_dict("list") == TABLE


def test_a_small_workbook_that_expands_is_refused(read, workbook):
    content = workbook([[f"{k}" + "a" * 30_000] for k in range(20)])
    assert len(content) < 20_000
    with pytest.raises(CasewiseError, match=r"expands to 6\d\d kB"):
        read(content, max_size="100kB")


@pytest.mark.parametrize("kept", [b"C3", b"C3|[A-D]1", b"C3|A5|B2"])
def test_only_some_cells_have_an_address(read, workbook, kept):
    rows = [[*"abcd"], [1, 5, 9, 2], [2, None, 8, 4], [3, 7, 7, 6], [4, 8, 6, 9]]
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(rows))) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="(?!%b)\w+"' % kept, b"<c", old.read(name)))
    expected = pd.DataFrame(rows[1:], [1, 2, 3, 4], rows[0])
    pd.testing.assert_frame_equal(read(stream.getvalue()), expected)


def by_xlsxwriter(*values, array=False):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "total"])
        for row, value in enumerate(values, 1):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, "{=A2*2}" if array else "=A2*2", None, value)
    return stream.getvalue()


@pytest.mark.parametrize("array", [False, True])
def test_the_zeros_that_a_program_gives_its_formulas(read, array):
    with pytest.raises(CasewiseError, match=r"cell B2 .* no saved value"):
        read(by_xlsxwriter(0, 0, array=array))
    with pytest.warns(CasewiseWarning, match="cell B3 .* may never have been calculated"):
        assert read(by_xlsxwriter(2, 0, array=array))["total"].tolist() == [2, 0]
    assert read(by_xlsxwriter(2, 4, array=array))["total"].tolist() == [2, 4]


def test_an_old_workbook_reads_as_a_new_one(read):
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    for at, name in enumerate(["id", "g", "x", "day", "ok"]):
        sheet.write(1, at, name)
    sheet.write_merge(2, 4, 1, 1, "a")
    for row in (2, 3, 4):
        sheet.write(row, 0, row, xlwt.easyxf(num_format_str="000"))
        sheet.write(row, 3, datetime.date(2024, 1, row), xlwt.easyxf(num_format_str="M/D/YY"))
        sheet.write(row, 4, row == 2)
    sheet.write(2, 2, 1.5)
    sheet.write(3, 2, 2)
    sheet.row(4).set_cell_error(2, "#DIV/0!")
    book.save(stream)
    csv = "id,g,x,day,ok\n002,a,1.5,2024-01-02,TRUE\n003,a,2,2024-01-03,FALSE\n"
    expected = read(csv + "004,a,#DIV/0!,2024-01-04,FALSE\n", id="id")
    with pytest.warns(CasewiseWarning, match="Sheet 'Data' .* and not 'Notes'"):
        pd.testing.assert_frame_equal(read(stream.getvalue(), id="id"), expected)


def ods(*rows):
    """Each row is how often it repeats, then its cells: a text or a cell's attributes."""
    book, sheet, stream = (
        opendocument.OpenDocumentSpreadsheet(),
        table.Table(name="S"),
        io.BytesIO(),
    )
    for repeats, *cells in rows:
        sheet.addElement(row := table.TableRow(numberrowsrepeated=repeats))
        for cell in cells:
            given = {"valuetype": "string", "stringvalue": cell} if isinstance(cell, str) else cell
            row.addElement(table.CoveredTableCell() if cell is None else table.TableCell(**given))
    book.spreadsheet.addElement(sheet)
    book.save(stream)
    return stream.getvalue()


def test_an_open_document_with_merged_and_repeated_cells(read):
    twice = {"valuetype": "float", "value": 1.5, "numbercolumnsrepeated": 2}
    merged = {"valuetype": "string", "stringvalue": "a", "numberrowsspanned": 3}
    rest = {"numbercolumnsrepeated": 16000}
    content = ods([2, rest], [1, *"gxy", rest], [1, merged, twice], [2, None, twice], [10**6, rest])
    assert read(content).to_dict("list") == {"g": ["a"] * 3, "x": [1.5] * 3, "y": [1.5] * 3}
    with pytest.raises(CasewiseError, match=r"row 2 of sheet 'S' .* no saved value"):
        read(ods([1, *"gx"], [1, "a", {"formula": "of:=1+1"}]))
