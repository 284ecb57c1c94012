import datetime

import pytest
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
