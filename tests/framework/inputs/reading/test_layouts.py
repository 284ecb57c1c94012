import pytest

from casewise._base.errors import CasewiseError, CasewiseWarning

TABLE = {"g": ["a", "b", "a"], "x": [1.5, 2.25, -3.0], "y": [10, 20, 40]}
BODY = "a,1.5,10\nb,2.25,20\na,-3,40\n"
CSV = "g,x,y\n" + BODY


@pytest.mark.parametrize(
    "content",
    [
        CSV.rstrip(),
        CSV.replace(",", "|"),
        CSV.replace(",", " , "),
        CSV.replace(",", " \t  "),
        CSV.replace("\n", ",\n"),
        CSV.replace("\n", "\r\r\n") + "\x1a",
        CSV.replace("a,", "a\0\0,"),
        "g,x,y\n" + BODY.replace("\n", ",\n"),
        "g,x,y,\n" + BODY,
        CSV.replace("10\n", "10,,\n"),
        CSV.replace("40\n", "40,,\n"),
        CSV.replace("10\n", "10\n\n  \n,,\n , , \n") + ",,\n",
        "".join(f",{line}\n" for line in CSV.splitlines()),
        '"g", "x", "y"\n"a", "1.5", 10\n"b", 2.25, 20\n"a", -3, 40\n',
        "sep=:\n" + CSV.replace(",", ":"),
        "My results\n" + CSV,
        "Results, 2024\n\n" + CSV,
        "Results,,\n,,\n" + CSV,
        "2024\n" + CSV,
        "Exported,2024-01-31\nRows,3\n\n" + CSV,
        ",size,\n" + CSV,
        "Exported,Monday,\nRows,3,\n" + CSV,
        "# one, two, three\n" * 300 + CSV,
        "# " + CSV.replace(",", " "),
        "# " + CSV,
        "The title of my little table\n" + CSV.replace(",", " "),
        "My title\n" + CSV.replace(",", " "),
    ],
    ids=lambda content: repr(content[:30]),
)
def test_one_table_however_it_is_laid_out(read, content):
    table = read(content)
    assert table.to_dict("list") == TABLE
    assert table.index.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("g,x,y\n,(cm),kg\n" + BODY, "Line 2 .* row of units"),
        ("Report,of,Monday\n" + CSV, "Lines 1 and 2 .* could both be the header"),
        ("g,x,y\n,-,-\n" + BODY, "row of units"),
        (CSV + "\nSource: the lab\n", "below the table .* .Source: the lab"),
        (CSV + "Source: the lab,,\n", "below the table"),
        (CSV + "Total,0.75,70\n", r"\('Total'\) sums up the others and was left out"),
        (CSV + "Mean,0.25,23.33\n", "sums up the others"),
    ],
)
def test_what_is_left_out_in_doubt_is_named(read, content, message):
    with pytest.warns(CasewiseWarning, match=message):
        assert read(content).to_dict("list") == TABLE


@pytest.mark.parametrize("content", [CSV + "Total,9,9\n", "x,y\n1,2\n3,4\n5,6\n7,8\n9,1\n25,21\n"])
def test_a_doubtful_row_of_totals_stays(read, content):
    assert len(read(content)) == content.count("\n") - 1


@pytest.mark.parametrize("first", ["a,1.5,10", "a,,", "a,NA,NA", ",1.5,", "c,1,2"])
def test_no_header_loses_no_row(read, first):
    with pytest.warns(CasewiseWarning, match=r"no header: line 1 .*--no-header"):
        table = read(f"{first}\n{BODY}")
    assert list(table) == ["V1", "V2", "V3"]
    assert table.equals(read(f"{first}\n{BODY}", header=False))
    assert len(table) == 4


@pytest.mark.parametrize("header", ["g,2019,2020", "g,0,1", "g,x,2020"])
def test_numbers_can_name_columns(read, header):
    with pytest.warns(CasewiseWarning, match="read as the header"):
        assert list(read(f"{header}\n{BODY}")) == header.split(",")


def test_options_settle_the_header(read):
    assert list(read("g,7,3\n" + BODY, header=True)) == ["g", "7", "3"]
    assert list(read("g,7,3\n" + BODY, text="G")) == ["g", "7", "3"]
    assert read("1,2,3\n\n4,5,6\n" + CSV, skip=3).to_dict("list") == TABLE
    assert read(CSV, skip=1, header=False)["V2"].tolist() == TABLE["x"]


@pytest.mark.parametrize(
    "content",
    [
        '"","x"\n"01",1.5\n"NA",2\n',
        '"x"\n"01" 1.5\n"NA" 2\n',
        ",x\n01,1.5\nNA,2\n",
        "Unnamed: 0,x\n01,1.5\nNA,2\n",
    ],
)
def test_row_names_become_the_index(read, content):
    assert read(content).to_dict() == {"x": {"01": 1.5, "NA": 2.0}}


def test_row_names_are_no_feature_when_another_column_is_the_id(read):
    assert read(",Key,x\n0,p,1.5\n1,q,2\n", id=" key").to_dict() == {"x": {"p": 1.5, "q": 2.0}}


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("my mass\n1.5\n2\n", {"my mass": [1.5, 2.0]}),
        ("g\tx\nGroup 1\t2\nGroup 2\t3\n", {"g": ["Group 1", "Group 2"], "x": [2, 3]}),
        ("g,x\na;b,2\nc;d,3\n", {"g": ["a;b", "c;d"], "x": [2, 3]}),
        ("x y\n1,5 2,5\n3,5 4,5\n", {"x": [1.5, 3.5], "y": [2.5, 4.5]}),
        ('g x\n"a, b" 2\n"c, d" 3\n', {"g": ["a, b", "c, d"], "x": [2, 3]}),
        ('g,x\n"a\nb",2\n5" nail,3\n', {"g": ["a\nb", '5" nail'], "x": [2, 3]}),
    ],
)
def test_the_separator_is_told_from_the_same_mark_in_cells(read, content, columns):
    assert read(content).to_dict("list") == columns


@pytest.mark.parametrize("sep", [",", " ", "\t"])
@pytest.mark.parametrize("before", [0, 1, 300])
@pytest.mark.parametrize(("row", "count"), [("b,2", 2), ("b,2,3,4", 4), ("7", 1)])
def test_a_ragged_row_is_named(read, sep, before, row, count):
    content = "g,x,y\n" + "a,1,2\n" * before + f"{row}\n{BODY}"
    with pytest.raises(CasewiseError, match=f"Line {before + 2} .* has {count} cell"):
        read(content.replace(",", sep))


def test_a_quoted_separator_does_not_hide_a_short_row(read):
    with pytest.raises(CasewiseError, match=r"Line 6 .* has 2 cells"):
        read(CSV + '"c,d",1,2\nb,2\n')


def test_a_header_that_lacks_a_name_does_not_shift_the_columns(read):
    with pytest.raises(CasewiseError, match=r"header on line 1 .* has 2 cells"):
        read("x,y\n1.5,2,3\n2.5,3,4\n")


def test_stray_quotation_marks_lose_no_row_in_silence(read):
    with pytest.raises(CasewiseError, match=r"Line 5 .*quotation mark"):
        read(CSV + '"c,1,2\nd,3,4\n')
    with pytest.warns(CasewiseWarning, match=r"row 4 .* swallowed rows"):
        read(CSV + '"c,1,2\nd",3,4\n')


def test_a_row_of_missing_values_keeps_its_number(read):
    assert read("x,y\n1,2\nNA,NA\n,\n3,4\n")["x"].dropna().to_dict() == {1: 1, 3: 3}


def test_columns_with_the_same_name_or_none(read):
    content = "x,x,,x_2\n1,2,3,4\n5,6,7,8\n"
    with pytest.warns(CasewiseWarning, match="share a name"):
        assert read(content).iloc[0].to_dict() == {"x": 1, "x_3": 2, "V3": 3, "x_2": 4}
    with pytest.raises(CasewiseError, match="more than one column"):
        read(content, id="x")


@pytest.mark.parametrize("sep", ["\t", " ", ","])
def test_unquoted_row_names_without_a_header_cell_may_be_a_split_cell(read, sep):
    content = "x y\nNew 1 2\nOld 3 4\n".replace(" ", sep)
    with pytest.warns(CasewiseWarning, match="one cell short"):
        assert read(content)["x"].to_dict() == {"New": 1, "Old": 3}
    assert read(content, header=True).index.tolist() == ["New", "Old"]


@pytest.mark.parametrize("header", [None, True])
def test_a_header_that_does_not_line_up_is_no_title(read, header):
    with pytest.raises(CasewiseError, match=r"header on line 1 .* has 4 cells"):
        read("Sepal length  Sepal width\n1.5 2.5\n2.5 3.5\n", header=header)
    table = read("a,b,,,\n1,2,3,4,5\n2,3,4,5,6\n", header=header)
    assert list(table) == ["a", "b", "V3", "V4", "V5"]


@pytest.mark.parametrize("first", ["c,oops,1", "c,oops,", "c,<LOD,<LOD"])
def test_stray_text_in_the_first_row_is_no_header(read, first):
    assert read(f"g,x,y\n{first}\n{BODY}")["x"].tolist() == [first.split(",")[1], *TABLE["x"]]


def test_an_empty_column_keeps_its_place_without_a_header(read):
    assert read("1,,2,\n3,,4,\n", header=False).count().to_dict() == {"V1": 2, "V2": 0, "V3": 2}


PLOTS = "plot,x,y\na,1.2,10\nb,1.5,14\nc,1.1,19\nd,1.9,12\n"


@pytest.mark.parametrize(
    "footer",
    [
        "Mean,1.425,13.75\nSD,0.36,3.86\n",
        "Total,5.7,55\nMean,1.43,13.8\n",
        "Std. Dev.,0.4,3.9\n",
        "\nMin,1.1,10\nMedian,1.35,13\nMax,1.9,19\nn,4,4\n",
    ],
)
def test_several_rows_of_summaries_are_left_out(read, footer):
    with pytest.warns(CasewiseWarning, match="up the others and w") as heard:
        table = read(PLOTS + footer)
    assert len(heard) == 1 and table.equals(read(PLOTS))


def test_a_name_that_could_be_a_summary_stays_unless_its_numbers_are_one(read):
    assert read(PLOTS + "SD,1.3,11\nMax,1.4,15\n")["plot"].tolist() == [*"abcd", "SD", "Max"]
    with pytest.warns(CasewiseWarning, match=r"\('Total'\) sums up"):
        assert read(PLOTS + "Max,1.3,15\nTotal,7,70\n")["plot"].tolist() == [*"abcd", "Max"]


def test_a_summary_above_further_rows_stays(read):
    assert len(read(PLOTS + "Mean,1.425,13.75\nCV,0.25,0.28\n")) == 6


SAMPLES = "S1,a,5.1,3.5\nS2,a,4.9,3.0\nS3,b,6.4,3.2\nS4,b,6.9,3.1\n"


@pytest.mark.parametrize("units", [",,ppm,ppb", ",,knots,fathoms", ",,,Bq", "-,-,ppm,mg/l"])
def test_a_row_of_units_is_left_out(read, units):
    with pytest.warns(CasewiseWarning, match="Line 2 .* row of units"):
        assert read(f"id,g,x,y\n{units}\n{SAMPLES}").equals(read(f"id,g,x,y\n{SAMPLES}"))


@pytest.mark.parametrize("first", ["S0,a,<0.1,<0.05", "S0,c,>200,≤1", "S0,a,ND,BDL", ",,<1,<2"])
def test_a_first_row_beyond_the_limits_of_detection_is_data(read, first):
    table = read(f"id,g,x,y\n{first}\n{SAMPLES}")
    assert (list(table), table["x"].iloc[0]) == (["id", "g", "x", "y"], first.split(",")[2])


@pytest.mark.parametrize(
    "content",
    [
        "red,small,yes\nblue,large,no\nblue,small,no\nred,large,yes\nred,small,no\n",
        "p;x;s\ne;x;y\ne;b;s\np;x;y\ne;b;s\n",
        "Ann\tlow\tyes\nBob\thigh\tno\nCy\tlow\tno\nDi\tlow\tyes\nEd\thigh\tno\n",
    ],
)
def test_text_without_a_header_loses_no_row(read, content):
    with pytest.warns(CasewiseWarning, match="no header"):
        assert read(content).shape == (5, 3)
    assert list(read("colour,size,answer\nred,size,yes\nred,big,no\n"))[1] == "size"


@pytest.mark.parametrize(
    "header", ["country,1990,2000,2005,2019", "leaf,450,550,670,800", "site,2021,2019,2010,1995"]
)
def test_uneven_years_and_wavelengths_name_columns(read, header):
    with pytest.warns(CasewiseWarning, match="read as the header"):
        table = read(f"{header}\nA,12,15,17,20\nB,22,25,23,21\nC,5,7,9,12\nD,15,17,19,11\n")
    assert (list(table), len(table)) == (header.split(","), 4)


def test_years_above_years_are_data(read):
    with pytest.warns(CasewiseWarning, match="no header"):
        assert len(read("A,1990,1995,2019\nB,1980,1999,2001\nC,1975,1976,2010\n")) == 3


@pytest.mark.parametrize("row", ["1.7\t\t2.2\t2", "\t1.7\t2.2\t2", "1.7\t\t\t2.2\t\t2"])
def test_tabs_that_line_up_columns(read, row):
    content = f"1.5\t2.5\t1\n1.6\t2.4\t1\n{row}\n1.9\t2.0\t2\n"
    with pytest.raises(CasewiseError, match=r"Line 3 .*--sep 'space'"):
        read(content, header=False)
    assert read(content, header=False, sep="space").iloc[2].tolist() == [1.7, 2.2, 2]


def test_text_beside_numbered_rows(read):
    table = read(",race,answer\n1,a,yes\n2,b,no\n3,a,no\n")
    assert table.to_dict("list") == {"race": [*"aba"], "answer": ["yes", "no", "no"]}


def test_a_first_row_with_gaps_and_a_word_among_codes_is_no_title(read):
    assert len(read("121,,,x\n999,7,1.5,2\n836,2,2.5,1\n769,3,4,1\n", header=False)) == 4
