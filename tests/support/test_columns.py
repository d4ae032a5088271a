import csv
import io
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymg._support import limits
from pymg._support.columns import read_column

VALUES = [0.5, -0.25, 2, 1234.75]


def read(folder, text, column=None, encoding="utf-8"):
    (folder / "bids.csv").write_bytes(text.encode(encoding))
    return read_column(folder / "bids.csv", column)


@settings(max_examples=300)
@given(
    separator_and_mark=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
    title=st.sampled_from([[], ["Gebote für 2026, Lauf 3", ""], ["# t; A"]]),
    header=st.booleans(),
    numbered=st.booleans(),
    quote=st.sampled_from(["", '"']),
)
def test_any_usual_form(
    tmp_path_factory, separator_and_mark, encoding, end, title, header, numbered, quote
):
    separator, mark = separator_and_mark
    rows = [["t", "Größe"]] * header + [
        [n, str(x).replace(".", mark)] for n, x in enumerate(VALUES)
    ]
    lines = [separator.join(f"{quote}{x}{quote}" for x in row[not numbered :]) for row in rows]
    text = end.join([*title, *lines, ""])
    assert read(tmp_path_factory.mktemp("column"), text, encoding=encoding) == VALUES


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("−1 234,5\n5e-1", None, [-1234.5, 0.5]),
        ('"1,234.5"\n"0.5"', None, [1234.5, 0.5]),
        ("1.234\n2.500", None, [1.234, 2.5]),
        ("bid\n0,5\n1,5", None, [0.5, 1.5]),
        ("t,bid\n0,5\n1,5", None, [5, 5]),
        (",0\n0,0.5\n1,1.5", None, [0.5, 1.5]),
        ("sep=;\nday;bid;\n01.02.2026;0,5;\n;;\n02.02.2026;1;", None, [0.5, 1]),
        ("low,High\n0.1,3.5\n0.2,4", "high", [3.5, 4]),
        ("0.1 3.5\n0.2 4", "1", [0.1, 0.2]),
        # R
        ('"x"\n"1" 0.5\n"2" -1\n', None, [0.5, -1]),
        ('"a" "b"\n"1" 1 2\n"2" 3 4\n', "a", [1, 3]),
        ('"a"\t"b"\n"r"\t1\t"u"\n"s"\t3\t"v"\n', "a", [1, 3]),
        ('"";"x"\n"1";0,5\n"2";-1\n', None, [0.5, -1]),
        ('"a"\t"b"\n"1"\t5\t"u"\n"2"\t3\t"v"\n', "a", [5, 3]),
        # pandas
        ("a,b\n0,0.5,7.5\n1,2.0,8.5\n", "a", [0.5, 2]),
        ("a,b\n2024-01-02,0.5,7.5\n2024-01-03,2.0,8.5\n", "b", [7.5, 8.5]),
        (",0\n0,5\n1,7\n", None, [5, 7]),
        (" 0\n0 0.5\n1 0.25\n", None, [0.5, 0.25]),
        ("Date,0\n2024-01-02,0.5\n2024-01-03,2.0\n", None, [0.5, 2]),
        (",0,1\n0,0.5,7\n1,2,8\n", "1", [7, 8]),
        (",0,1,2\n0,0.5,7,1\n1,2,8,1\n", "#2", [0.5, 2]),
        ("Price,Close,High\nTicker,X,X\nDate,,\n2023-02-17,1,6\n2023-02-18,5,7\n", "Close", [1, 5]),
        # Fortran
        ("  0.500000D+00\n -0.125000D+01\n  0.1234-100\n", None, [0.5, -1.25, 0.1234e-100]),
        # A single row
        ("0.5,-1.25,2", None, [0.5, -1.25, 2]),
        ("100,200,300", None, [100, 200, 300]),
        ("bid;0,5;1", None, [0.5, 1]),
        (",0,1,2\n0,0.5,7,1\n", None, [0.5, 7, 1]),
        # People and their spreadsheets
        ("t,µ,A₀\ns,shares,none given\n0,0.5,7\n1,2,8\n", "a0", [7, 8]),
        ("time (s)  bid  theta\n0.1 0.5 7\n0.2 2 8\n", "bid", [0.5, 2]),
        ("t,2023,2024\n0,0.5,7\n1,2,8\n", "2024", [7, 8]),
        ("t bid\n1 100.5\n2 101.25\n", None, [100.5, 101.25]),
        ("1\xa0234,5\n2\u202f345,5\n", None, [1234.5, 2345.5]),
        ('"1,23,456.5"\n"2"\n', None, [123456.5, 2]),
        ("a;b\n1,234;0,5\n2,345;1\n", "a", [1.234, 2.345]),
        ("0,5\n-1,25\n2,75\n", None, [0.5, -1.25, 2.75]),
        ("bid, in euro\n0,5\n2\n1,5\n", None, [0.5, 2, 1.5]),
        ("2024-01-02 0,5\n2024-01-03 -1,25\n", None, [0.5, -1.25]),
        ("5 Jan 2024,0.5\n6 Jan 2024,0.25\n", None, [0.5, 0.25]),
        ("year,bid\n2001,0.5\n2002,1\n2003,3\n", None, [0.5, 1, 3]),
        ("2024 bids\n0.5\n0.25\n", None, [0.5, 0.25]),
        ("seed,42\nt,bid\n0,0.5\n1,0.25\n", None, [0.5, 0.25]),
        ("t,bid\n-,-\n0,0.5\n1,2\n", None, [0.5, 2]),
        ('"day 0" 1,33\n"day 1" -1,5\n', None, [1.33, -1.5]),
        ("Source: ECB; daily\nday 0\t0.82\t5\nday 1\t0.03\t1\n", "2", [0.82, 0.03]),
        ("My run of 3 March\na 0.75\nb 0.84\n", None, [0.75, 0.84]),
        ("0,05\n1,25\n", None, [0.05, 1.25]),
        ("a; b\n0 -5 up\n1 496\n2 451\n", None, [-5, 496, 451]),
        ("1 # shock\n0\n0\n", None, [1, 0, 0]),
        ("0.5 # shock\n1.5\n2.5\n", None, [0.5, 1.5, 2.5]),
        ("bid,t\n0.1,0\n0.2,1\n0.3,2\n", None, [0.1, 0.2, 0.3]),
        ("t,bid\n0.33,5\n0.67,7\n1.00,2\n", "bid", [5, 7, 2]),
        ("| t | bid |\n|---|---|\n| 0 | 0.5 |\n| 1 | 2 |\n", None, [0.5, 2]),
        ('t,bid,note\n0,0.25,"calm\nday"\n1,0.75,x\n', "bid", [0.25, 0.75]),
        ('0,0.25,"\n1,0.75,"\n2,1,x\n', None, [0.25, 0.75, 1]),
        ("0,0.5,note\n1,0.25\n", None, [0.5, 0.25]),
        ("sep=,\n0,5\n1,5\n2,5", None, [5, 5, 5]),
        ("sep=;\n0,5\n1,5\n2,5", None, [0.5, 1.5, 2.5]),
    ],
)
def test_particular_forms(tmp_path, text, column, expected):
    assert read(tmp_path, text, column) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5\n1,5\n2,5", "ambiguous: line 1 gives 5 with commas .* but 0.5 as a single .*sep="),
        ("2001,1\n2002,3\n2003,0", "ambiguous: line 1 gives 1 .* but 2001.1"),
        ("10,5\n20,7\n30,1", "could be one number, or a time and its value"),
        ("0\n0.5\n2.0", "line 1 could be values, or the header that pandas gives"),
        ("1.234\n987\n2.500", "could be 1.234 or 1234"),
        ("t,2023\n0,0.5\n1,2", "several columns hold numbers"),
        ('bid\n""\n1\n2', "line 2 has ''"),
        ("bid\n\n1\n2", "the empty line 2 could be a missing first value"),
        ("bid\n-\n1\n2", "line 2 has '-'"),
        ("bid\n#NV\n1\n2", "line 2 has '#NV'"),
        (",bid\n2024-01-02,\n2024-01-03,1\n2024-01-04,2", "line 2 has ''"),
        ("name,bid\na,\nb,1\nc,2", "line 2 has ''"),
        ("t,bid\n0,\n1,\n", "line 2 has ''"),
        ("date,bid\n2024-01-02,0.5\n2024-01-03,1\nin all,1.5", "line 4, .* a summary"),
        ("name,bid\na,1\nb,5\nTotal,6", "line 4, .* a summary"),
        ("03.01.2024;0,5\n02.01.2024;1", "run backwards in time"),
        ("t,bid\n0,0,5\n1,-0,25", "has 3 of 2 cells"),
        ("New York 0.5\nRome 0.25\nOslo 1", "line 1, 'New York 0.5', has 3 of 2 cells"),
        ("- 0.5\n- 0.25", "a space after its sign"),
        ("bid\nabout 0.5\n1\n2", "line 2"),
        ("N = 100\na 1,44\nb 1,93", "line 2 gives 44 with commas .* but 1.44 with spaces"),
        ("A title\n\n2001,7\n2002,7\n2003,2", "ambiguous"),
        ("10²\n5", "line 1 has '10²'"),
        ("1e999\n2", "line 1 has '1e999'"),
        ("bid\n1,234\n5,678", "ambiguous: '1,234' on line 2 could be 1.234 or 1234"),
        ("t;bid\n0;1.234\n1;2", "ambiguous: '1.234' on line 2"),
        ("low,high\n0.1,3.5\n0.2,4", r"several columns hold numbers \(low, high\)"),
        ("time,bid\n0.0,1\n0.5,2\n1.0,3", r"several columns hold numbers \(time, bid\)"),
        ("bid,theta\n-1,0.3\n0,0.2\n1,0.7", r"several columns hold numbers \(bid, theta\)"),
        ("bid\n#N/A\n1\n2", "line 2 has '#N/A'"),
        ("1.2.3\n1\n2", "line 1 has '1.2.3'"),
        ("t,bid\n0,0.5\n1,\n2,1.5", "line 3 has ''"),
        ("t,bid\n0,$0.5\n1,$1.5", r"line 2 has '\$0.5'"),
        ("0.5\n1,5\n2.5", "line 2 has '1,5'"),
        ("1\n2\ntotal", "line 3 has 'total'"),
        ("bid\n", "no column of plain numbers"),
        ("\n", "is empty"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"bids.csv: .*{message}"):
        read(tmp_path, text)


def test_a_gap_among_the_numbers_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="no number on line 3"):
        assert read(tmp_path, "1\n2\n\n3\n4") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("times", "fault"), [((0, 1, 3), "3 follows 1 on line 4"), ((1, 0, 2), "0 follows 1 on line 3")]
)
def test_times_that_skip_a_step_or_go_back_are_reported(tmp_path, times, fault):
    with pytest.warns(UserWarning, match=f"times do not rise evenly: {fault}"):
        assert read(tmp_path, "t,bid\n{},0.5\n{},7\n{},2\n".format(*times), "bid") == [0.5, 7, 2]


def test_a_first_zero_that_pandas_may_have_written_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="line 1 could be values, or the header"):
        assert read(tmp_path, "0\n0.5\n0.25") == [0, 0.5, 0.25]


def test_a_name_that_is_also_a_position_is_refused(tmp_path):
    with pytest.raises(ValueError, match="'2' could be column 4 or column 2"):
        read(tmp_path, ",0,1,2\n0,0.5,7,1\n1,2,8,1\n", "2")


@pytest.mark.parametrize(("name", "encoding"), [("цена", "cp1251"), ("価格", "cp932")])
def test_a_name_finds_its_code_page(tmp_path, name, encoding):
    assert read(tmp_path, f"x;{name}\n3;0,5\n7;2\n", name, encoding) == [0.5, 2]


def test_one_line_says_what_was_read_and_order_matters_only_in_time(tmp_path):
    path, lines = tmp_path / "a.csv", []
    path.write_text("day,bid\n2024-01-03,0.5\n2024-01-02,1\n2024-01-01,-2\n")
    read_column(path, in_time=False, report=lines.append)
    assert lines == [
        f"read 3 values from column 2 (bid) of {path}: the first is 0.5 and the last is -2"
    ]


@pytest.mark.parametrize(
    ("array", "column", "expected"),
    [
        (np.array(VALUES), None, VALUES),
        (np.array([VALUES], dtype=">f4"), None, VALUES),
        (np.array([[1, 5], [2, 7]]), "2", [5, 7]),
        (np.array([(1, 0.5), (2, 3)], dtype=[("t", int), ("bid", float)]), "bid", [0.5, 3]),
        (np.ones((2, 2)), None, "has 2 columns"),
        (np.ones((2, 2, 2)), None, "has the shape"),
        (np.array([1, np.nan]), None, "nan at index 1"),
        (np.array([1j]), None, "one real number"),
        (np.array([{}]), None, "not a whole array of numbers"),
    ],
)
def test_arrays_that_numpy_saved(tmp_path, array, column, expected):
    np.save(tmp_path / "a.npy", array)
    if isinstance(expected, list):
        assert read_column(tmp_path / "a.npy", column) == expected
    else:
        with pytest.raises(ValueError, match=expected):
            read_column(tmp_path / "a.npy", column)


def test_a_file_beyond_the_limit_is_not_read(tmp_path):
    (tmp_path / "a.csv").touch()
    os.truncate(tmp_path / "a.csv", limits.LIMITS["file_bytes"].most + 1)
    with pytest.raises(ValueError, match=r"a\.csv in bytes must be"):
        read_column(tmp_path / "a.csv")


def by_numpy(table, draw):
    stream, separator = io.StringIO(), draw(st.sampled_from(" ,;\t"))
    header = draw(st.sampled_from(["", separator.join(table), f"a title\n{' '.join(table)}"]))
    style = draw(st.sampled_from(["%.18e", "%.17g", "%26.17e"]))
    np.savetxt(stream, np.transpose(list(table.values())), style, separator, header=header)
    return stream.getvalue(), bool(header), False


def by_pandas(table, draw):
    rows = len(table["bid"])
    index = [None, range(1, rows + 1), pd.date_range("2024-02-27", periods=rows, name="day")]
    index += [pd.date_range("2024-02-27", periods=rows, freq="7h"), [f"r{n}" for n in range(rows)]]
    frame = pd.DataFrame(table, draw(st.sampled_from(index)))
    separator, decimal = draw(st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,", " ."]))
    header, has_index = draw(st.booleans()), draw(st.booleans())
    if len(table) == 1 and has_index and draw(st.booleans()):
        frame.columns = [0]
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]))
    options = {"header": header, "index": has_index, "quoting": quoting}
    text = frame.to_csv(sep=separator, decimal=decimal, **options)
    return text, header and "bid" in frame, has_index


def by_r(table, draw):
    """As write.table does, and write.csv, which gives the row names a header of their own."""
    separator, decimal = draw(st.sampled_from([" .", "\t.", ",.", ";,", " ,"]))
    names = draw(st.sampled_from([[], [""]])) + list(table)
    lines = [separator.join(f'"{name}"' for name in names)]
    for number, row in enumerate(zip(*table.values(), strict=True), 1):
        written = [f"{x:.17g}".replace("nan", "NA").replace(".", decimal) for x in row]
        lines.append(separator.join([f'"{number}"', *written]))
    return "\n".join(lines), True, True


def by_csv_module(table, draw):
    stream, dialect = io.StringIO(), draw(st.sampled_from(csv.list_dialects()))
    notes = st.sampled_from(["calm", "up, then down", 'a "crash"', "two\nlines", "", "a;b"])
    rows = [[*row, draw(notes)] for row in zip(*table.values(), strict=True)]
    csv.writer(stream, dialect).writerows([[*table, "note"], *rows])
    return stream.getvalue(), True, False


def by_fortran(table, draw):
    letter = draw(st.sampled_from("DE"))
    rows = ("".join(f"{x:27.17E}" for x in row) for row in zip(*table.values(), strict=True))
    return "\n".join(rows).replace("E", letter), False, False


NUMBERS = [
    st.floats(-1e6, 1e6),
    st.integers(-2000, 2000),
    st.integers(0, 3),
    st.integers(-(10**6), 10**6).map(lambda x: x / 1000),
]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from([by_numpy, by_pandas, by_pandas, by_r, by_csv_module, by_fortran]), st.data()
)
def test_real_writers_give_the_values_or_a_refusal(tmp_path_factory, writer, data):
    rows, names = data.draw(st.integers(2, 6)), data.draw(st.permutations(["bid", "theta"]))
    table = {
        name: data.draw(st.lists(data.draw(st.sampled_from(NUMBERS)), min_size=rows, max_size=rows))
        for name in data.draw(st.sampled_from([["bid"], names]))
    }
    if data.draw(st.integers(0, 5)) == 5:
        table["bid"][data.draw(st.integers(0, rows - 2))] = np.nan
    text, has_names, has_index = writer(table, data.draw)
    column = "bid" if has_names else str(list(table).index("bid") + 1 + has_index)
    if len(table) == 1 and data.draw(st.booleans()):
        column = None
    try:
        with warnings.catch_warnings(action="error"):
            values = read(tmp_path_factory.getbasetemp(), text, column)
    except (ValueError, UserWarning) as refusal:
        assert "bids.csv" in str(refusal)
        # A whole column that is asked for by its name leaves nothing to doubt but its decimal mark.
        is_plain = column == "bid" and not np.isnan(table["bid"]).any()
        assert (
            not is_plain or "grouping the thousands" in str(refusal) or "backwards" in str(refusal)
        )
    else:
        assert values == table["bid"], text
