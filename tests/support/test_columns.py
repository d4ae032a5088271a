import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
    ],
)
def test_particular_forms(tmp_path, text, column, expected):
    assert read(tmp_path, text, column) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5\n1,5\n2,5", "ambiguous: '2,5' could be a step and its value"),
        ("bid\n1,234\n5,678", "ambiguous: '1,234' on line 2 could be 1.234 or 1234"),
        ("t;bid\n0;1.234\n1;2", "ambiguous: '1.234' on line 2"),
        ("low,high\n0.1,3.5\n0.2,4", r"several columns hold numbers \(low, high\)"),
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
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_a_gap_among_the_numbers_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="no number on line 3"):
        assert read(tmp_path, "1\n2\n\n3\n4") == [1, 2, 3, 4]
