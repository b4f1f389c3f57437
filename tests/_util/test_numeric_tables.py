"""Tables as instruments and spreadsheets save them are read right, or refused with the line at fault."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph._util.numeric_tables import read_table
from polgraph.errors import PolgraphError


def read_columns(text):
    """The values of each column by name, except for a column of notes."""
    table = read_table(text)
    return {name: table.column(index).tolist() for index, name in enumerate(table.names) if name != "note"}


SPELLINGS = {
    "plain": "f [GHz],level\n2.5,-3\n3,1e-3",
    "decimal commas": "f [GHz] ; level\n2,5 ; -3\n3 ; 1,0E-03\n",
    "all quoted": '"f [GHz]","level"\n"2,5","-3"\n"3","0,001"\n',
    "one column quoted": 'f [GHz],level\n"2,5",-3\n3,0.001\n',
    "tabs and a typographic minus": "f [GHz]\tlevel\t\n2,5\t−3\t\n3\t0,001\t\n",
    "aligned, with a Fortran exponent": "# f [GHz]   level\n-----\n  2,5   -3\n  3   1,0D-3\n",
    "titles and a total": "sep=;\nRun 7;;\n2024;12;1\n;;\nf [GHz];level;\n2.5;-3;\n;;\n3;.001;\nTotal;-3;\n",
    "a row of units": "f,level\nGHz,\n2.5,-3\n3,0.001\n",
    "a repeated header": "f [GHz],level\n2.5,-3\n# again\nf [GHz],level\n3,0.001\n",
    "notes first": "note,f [GHz],level\nfirst,2.5,-3\n,3,0.001\n",
    "notes last": 'f [GHz],level,note\n2.5,-3\n3,0.001,"one, two"\n',
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS.keys())
def test_ways_to_save_one_table(text):
    assert read_columns(text) == {"f [GHz]": [2.5, 3], "level": [-3, 0.001]}


def test_a_table_without_names():
    table = read_table("1 2 3\n\n4 5 6\n")
    assert table.names == ("", "", "")
    assert table.column(2).tolist() == [3, 6]
    assert table.lines.tolist() == [1, 3]


def test_an_empty_first_column_does_not_shift_the_names():
    table = read_table(",a,b\n,1,2\n,3,4\n")
    assert table.column(table.names.index("b")).tolist() == [2, 4]


def test_only_decibels_may_be_minus_infinity():
    table = read_table("a,b\n1,-inf\n2,3\n")
    assert table.column(1, decibels=True)[0] == float("-inf")
    with pytest.raises(PolgraphError, match="line 2 has -inf"):
        table.column(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4\n\n5,x\n6,7", "column 'b', line 5 has 'x'"),
        ("a,b\n1,2\n3,4\n5", "line 4 has no value"),
        ("a,b\n1,nan\n3,4\n5,6", "line 2 has nan"),
        ("a,b\n1,2\n3,4,5", "Line 3 has 3 cells"),
        ("a,b\n1,5,2,5\n3,5,4,5", "names 2 columns.*decimal commas"),
        ("a;b\n1,5;2\n2.400;3", "Line 2 has '1,5' and line 3 has '2.400'"),
        ("a\tb\n1,500\t2\n2,400\t3", "thousands"),
        ("a;b\n1.234,5;2\n2;3", "line 2 has '1.234,5'"),
        ("a,b,c\n1,#N/A,#N/A\n1,2,3\n4,5,6", "line 2 has '#N/A'"),
        ("a,b,c\n#DIV/0!,2,3\n1,2,3\n4,5,6", "line 2 has '#DIV/0!'"),
        ("a;b\n1,5;2.400\n2,5;3", "decimal mark is unclear"),
        ("nothing here", "no table"),
    ],
)
def test_faults_name_their_line(text, message):
    with pytest.raises(PolgraphError, match=message):
        read_columns(text)


@given(st.text('019.,;e-"# \t\n\nab', max_size=60))
def test_any_text_gives_a_table_or_our_error(text):
    with suppress(PolgraphError):
        assert all(read_columns(text).values())
