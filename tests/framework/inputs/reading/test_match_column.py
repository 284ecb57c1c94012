import pytest

from casewise._base.errors import CasewiseError
from casewise._inputs.reading import match_column


@pytest.mark.parametrize(
    ("name", "columns", "found"),
    [
        ("x", ["X", "x", " x"], "x"),
        ("x", ["X", " x "], " x "),
        (" Petal length", ["petal\xa0LENGTH", "width"], "petal\xa0LENGTH"),
        ("caf\u00e9", ["cafe\u0301"], "cafe\u0301"),
        ("2", [1, 2], 2),
    ],
)
def test_the_closest_reading_wins(name, columns, found):
    assert match_column(name, columns) == found


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(CasewiseError, match=r"no column 'speces'\. Did you mean 'Species'"):
        match_column("speces", ["Species", "width"])


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(CasewiseError, match="more than one column: 'AB', 'Ab'"):
        match_column("ab", ["AB", "Ab"])
