import numpy as np
import pytest

from casewise._base.errors import CasewiseError, CasewiseWarning


def column(*cells, sep=";"):
    return f"g{sep}x\n" + "".join(f'a{sep}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234", "2"], [1234.5, 1234, 2]),
        (["1.234,5", "1.234", "2"], [1234.5, 1234, 2]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1 234,5", "2\u202f000", "3\xa0000"], [1234.5, 2000, 3000]),
        (["1'234.5", "12,34,567.5"], [1234.5, 1234567.5]),
        (["−1.5", "１２", "1E-3", "+.5", "-Inf"], [-1.5, 12, 0.001, 0.5, -np.inf]),
        (["12.3%", "7%"], [0.123, 0.07]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["3,5 €", "4 €"], [3.5, 4]),
        (["9007199254740993", "1 000"], [9007199254740993, 1000]),
        (["18446744073709551615", "1"], [2.0**64, 1]),
    ],
)
@pytest.mark.parametrize("sep", [",", ";"])
def test_numbers_as_people_write_them(read, cells, values, sep):
    x = read(column(*cells, sep=sep))["x"]
    assert x.tolist() == values
    assert x.dtype in (np.float64, np.int64)


@pytest.mark.parametrize("decimal", [".", ","])
def test_floats_come_back_to_the_last_bit(read, decimal):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000)).tolist()
    assert read(column(*(repr(v).replace(".", decimal) for v in values)))["x"].tolist() == values


@pytest.mark.parametrize(
    "marker", ["", " ", "NA", "na", "n/a", "?", ".", " . ", "#N/A", "None", "-"]
)
def test_missing_numbers(read, marker):
    np.testing.assert_array_equal(read(column(marker, "1,5", "2"))["x"], [np.nan, 1.5, 2])


@pytest.mark.parametrize("stray", ["oops", "<0.1", "2,5", "1,23,4", "1_0", "#DIV/0!", "10²", "5%"])
@pytest.mark.parametrize("before", [0, 300])
def test_a_stray_cell_stays_text_among_numbers(read, stray, before):
    x = read(column(*["1.5"] * before, stray, "1.5", "2.5", "3.5"))["x"]
    assert x.tolist() == [*[1.5] * before, stray, 1.5, 2.5, 3.5]


def test_a_stray_cell_beyond_the_parsers_first_block(read):
    x = read("x,y\n" + "1.5,2\n" * 270_000 + "oops,2\n")["x"]
    assert (x.iloc[0], x.iloc[-2], x.iloc[-1]) == (1.5, 1.5, "oops")


@pytest.mark.parametrize(("cell", "sep"), [("1.234", ";"), ("1,234", ";"), ("1,234", "\t")])
@pytest.mark.parametrize("before", [1, 300])
def test_an_ambiguous_number_is_refused_until_an_option_settles_it(read, cell, sep, before):
    content = column(*["900"] * before, cell, sep=sep)
    with pytest.raises(CasewiseError, match=rf"'{cell}' in column 'x' .* could be .*--decimal"):
        read(content)
    assert read(content, decimal=cell[1])["x"].iloc[-1] == 1.234
    assert read(content, thousands=cell[1])["x"].iloc[-1] == 1234


@pytest.mark.parametrize(
    ("cells", "sep", "value"),
    [(["9", "1,234"], ",", 1234), (["9", "1.234"], "\t", 1.234), (["0.567", "1,234"], ",", 1234)],
)
def test_a_likely_reading_is_taken_aloud(read, cells, sep, value):
    with pytest.warns(CasewiseWarning, match=f"was read as {value}, but could be"):
        assert read(column(*cells, sep=sep))["x"].iloc[-1] == value


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("g;date;x\na;01.02;1,517\nb;15.03;1,518\n", 1517),
        ("g\tcode\tx\na\t2.1\t1,517\nb\t2.10\t1,518\n", 1517),
        ('g,answers,x\na,"1,2",1.517\nb,"2,4",1.518\n', 1517),
        ("date;x\n01.02;1.517\n15.03;2.345\n", 1.517),
        ("x;y\n" + "1.517;1\n" * 300 + "1.234;0,5\n", 1517),
    ],
    ids=range(5),
)
def test_another_column_settles_a_doubtful_mark_aloud(read, content, value):
    with pytest.warns(CasewiseWarning, match=f"column 'x' .* read as {value}, but .*--decimal"):
        assert read(content)["x"].iloc[0] == value


def test_one_warning_serves_all_doubtful_columns(read):
    with pytest.warns(CasewiseWarning, match="same doubt holds for 'y', 'z'") as heard:
        read("x\ty\tz\n1.234\t2.345\t3.456\n")
    assert len(heard) == 1


def test_other_columns_settle_the_usual_mark(read):
    assert read("x;y\n1,234;0,5\n2,345;1\n")["x"].tolist() == [1.234, 2.345]
    assert read("x\ty\n1.234\t0.5\n2.345\t1\n")["x"].tolist() == [1.234, 2.345]
    assert read("x,y\n1.234,5\n2.345,1\n")["x"].tolist() == [1.234, 2.345]
    with pytest.raises(CasewiseError, match="could be"):
        read("x;y;z\n1.234;0.5;0,5\n2.345;1;1\n")


def test_no_thousands_mark(read):
    assert read(column("1.5", "2.5", "1,234"), thousands="")["x"].tolist() == [1.5, 2.5, "1,234"]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["007", "7", "10"], ["007", "7", "10"]),
        (["1", "2", "-3"], [1, 2, -3]),
        (["1.0", "NA", "2.0"], [1, "gap", 2]),
        (["1.1", "1.10", "1e3"], ["1.1", "1.10", "1e3"]),
        (["None", "Mild", "NA", "", "-"], ["None", "Mild", "gap", "gap", "-"]),
        (["a", "A", "a ", " b "], ["a", "A", "a ", "b"]),
        (["1", "1 ", "2"], [1, 1, 2]),
        (["TRUE", "FALSE"], ["TRUE", "FALSE"]),
        (["e\u0301", "\u00e9"], ["\u00e9", "\u00e9"]),
    ],
)
def test_labels_stay_as_written(read, cells, labels):
    x = read(column(*cells), text=["X"])["x"]
    assert [label if label == label else "gap" for label in x] == labels


def test_na_among_codes_is_a_label(read):
    with pytest.warns(CasewiseWarning, match="'NA' in column 'x' .* read as a label"):
        assert read(column("EU", "NA", "AS"), text="x")["x"].tolist() == ["EU", "NA", "AS"]


@pytest.mark.parametrize("ids", [["007", "NA", "None", ""], [3, 1, 3], ["9" * 25, "1"]])
def test_ids_stay_as_written(read, ids):
    table = read(column(*ids), id="x")
    assert (table.index.tolist(), table.index.name, list(table)) == (ids, "x", ["g"])


def test_an_unknown_id_gets_the_nearest_name(read):
    with pytest.raises(CasewiseError, match="Did you mean 'sample'"):
        read("sample,x\n1,2\n", id="smaple")


def test_the_table_can_be_edited(read):
    table = read("g,x,k\na,1.5,1\nb,2,2\n")
    table.loc[1] = ["c", 0.5, 7]
    assert table.to_dict("list") == {"g": ["c", "b"], "x": [0.5, 2], "k": [7, 2]}


@pytest.mark.parametrize("sep", [";", "\t"])
@pytest.mark.parametrize(("point", "slip"), [(".", "1,512"), (",", "1.512")])
def test_the_other_mark_in_one_cell_is_pointed_out(read, sep, point, slip):
    cells = ["x", f"1{point}4", f"1{point}52", slip, f"1{point}6"]
    with pytest.warns(CasewiseWarning, match="read as 1512, but could be 1.512"):
        read("".join(f"r{at}{sep}{cell}\n" for at, cell in enumerate(cells)))


def test_distinct_padded_codes_are_text_and_repeated_ones_are_numbers(read, workbook):
    rows = [["id", "day"], ["000", "05"], ["007", "12"], ["120", "05"]]
    for content in ("\n".join(map(",".join, rows)), workbook(rows)):
        assert read(content).to_dict("list") == {"id": ["000", "007", "120"], "day": [5, 12, 5]}


CODED = "id;g;x;y\n-999;a;-999;99\n2;-999;-999,0;ND\n3;b;99;1,5\n4;b;7;ND\n5;a;8;ND\n"


@pytest.mark.parametrize(
    ("codes", "gaps"),
    [
        (-999, [1, 2, 0]),
        ("ND", [0, 0, 3]),
        ([-999.0, 99, "ND"], [1, 3, 4]),
        ({"Y": [99, "ND"], "x": np.int64(7)}, [0, 1, 4]),
    ],
)
def test_declared_codes_are_missing_but_never_as_ids(read, codes, gaps):
    table = read(CODED, id="id", na_values=codes)
    assert (table.isna().sum().tolist(), table.index[0]) == (gaps, -999)
    assert table["y"].dtype == float or "ND" not in str(codes)


def test_wrong_codes_are_named(read):
    with pytest.raises(CasewiseError, match="no column 'z'"):
        read(CODED, na_values={"z": 9})
    with pytest.raises(CasewiseError, match="--na-values"):
        read(CODED, na_values=print)
