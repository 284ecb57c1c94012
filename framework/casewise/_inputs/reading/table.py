"""The public reader."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from casewise._base.errors import CasewiseError, recorded
from casewise._inputs.reading.options import Options, character, missing_codes, option, size_limit
from casewise._inputs.reading.source import Source, load, name_of, unpack

if TYPE_CHECKING:
    import pandas as pd

    from casewise._inputs.reading.frame import Grid

# Each kind of file has a function read_<kind>, in the module of its name or else in these.
_MODULES = {
    **dict.fromkeys(("parquet", "feather"), "arrow"),
    **dict.fromkeys(("dta", "sav", "por", "sas7bdat", "xport"), "statistical"),
}


def read_table(
    path: Source,
    *,
    id: str | None = None,
    text: str | Iterable[str] = (),
    na_values: str | float | Iterable[str | float] | Mapping[str, Any] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    skip: int | None = None,
    max_size: int | str | None = None,
) -> pd.DataFrame:
    """Read a table from a file, as it was saved.

    The file may be CSV, TSV, space-separated text, ARFF, .xlsx or netCDF. With the extra
    ``files`` it may also be .xls, .ods, Parquet, Feather, or from Stata, SPSS or SAS.

    The kind of file and its conventions are found from its content. Where they are in doubt,
    a warning or an error names the option that settles it.

    Parameters
    ----------
    path : path, "-" or open file
        "-" is standard input. The file may be compressed with gzip, bzip2, xz or zip.
    id : str, optional
        The column that labels the rows. By default the file's own row names do, if it has
        any, and otherwise rows are numbered from 1.
    text : str or iterable of str
        Columns that hold labels, so that 007 stays "007". Plain whole numbers stay numbers.
    na_values : code, list of codes, or dict of them by column, optional
        What else marks a missing value, such as ``-999`` or ``{"age": [98, 99]}``.
    sep : str, optional
        The character between cells, "tab", or "space" for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", "'", "space", ""}, optional
        The mark between thousands, or "" for none.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as "cp1251".
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. By default, the first with a table.
    header : bool, optional
        Whether the table's first row names the columns. If not, they are V1, V2 and so on.
    skip : int, optional
        The number of lines above the table, blank ones included.
    max_size : int or str, default "2GB"
        The largest input to accept, in bytes or as text. It also bounds what a compressed
        or binary file expands to, at 8 bytes a cell.

    Returns
    -------
    pandas.DataFrame
        Numbers are int64 if a column's are all whole, and float64 otherwise. Missing cells are
        NaN. A column of numbers with stray text holds objects: floats, and that text.

    Raises
    ------
    CasewiseError
        If the file is missing, too large, ambiguous, damaged or not a table.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("id;mass\\n007;1.234,5\\n008;n/a\\n"), id="id")["mass"].to_dict()
    {'007': 1234.5, '008': nan}
    """
    options = Options(
        name=name_of(path),
        id=None if id is None else str(id),
        text=(text,) if isinstance(text, str) else tuple(map(str, text)),
        sep=character(sep),
        decimal=character(decimal),
        thousands=character(thousands),
        encoding=encoding,
        sheet=sheet,
        header=header,
        skip=skip,
        max_size=size_limit(max_size),
        na_values=tuple(missing_codes(na_values)),
    )
    # Recorded, so that each warning comes once and none comes from inside a parser's guard.
    with recorded():
        return _read(path, options)


def _read(path: Source, options: Options) -> pd.DataFrame:
    from casewise._inputs.reading.frame import to_frame

    data, decoded = load(path, options)
    if decoded:
        options = replace(options, encoding="utf-8")
    kind, data = unpack(data, options)
    if options.sheet is not None and kind not in ("xlsx", "xls", "ods"):
        raise CasewiseError(f"{options.name} is not a workbook. Leave out {option('sheet')}.")
    return to_frame(_grid(kind, data, options), options)


def _grid(kind: str, data: bytes, options: Options) -> Grid:
    # Imported on use, since the readers import pandas, xarray and openpyxl.
    module = importlib.import_module(f"{__package__}.{_MODULES.get(kind, kind)}")
    return getattr(module, f"read_{kind}")(data, options)
