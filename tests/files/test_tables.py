import gzip
import io

import pandas as pd
import polars as pl
import pytest

from datalogsparql.errors import Error, InputWarning
from datalogsparql.files.tables import read_rows
from datalogsparql.terms.model import UNDEF, XSD, integer, literal, literal_parts

pytestmark = pytest.mark.filterwarnings("error::datalogsparql.errors.InputWarning")


def decimal(text):
    return literal(text, XSD + "decimal")


def csv(text, encoding="utf-8", header=None):
    return read_rows(io.BytesIO(text.encode(encoding)), header)


def texts(rows):
    return [[term and literal_parts(term)[0] for term in row] for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        'name,size,code\n"Zoë, B",1234.5,007\nBo,,12\n',
        'name, size, code\r\n\r\n"Zoë, B", "1,234.5", 007\r\n,,\r\nBo, , 12',
        "name;size;code;;\nZoë, B;1.234,5;007;;\nBo;;12;;\n",
        "name\tsize\tcode\rZoë, B\t1234,5\t007\rBo\t\t12\r",
        "sep=|\nname|size|code\nZoë, B|1234.5|007\nBo||12\n",
        "People, 2024;;\nname;size;code\nZoë, B;1234,5;007\nBo;;12\n",
        'People\n\nname,size,code\n"Zoë, B",1234.5,007\nBo,,12\n',
    ],
)
def test_csv_as_spreadsheets_save_it(text, encoding):
    assert csv(text, encoding) == [
        ('"Zoë, B"', decimal("1234.5"), '"007"'),
        ('"Bo"', UNDEF, '"12"'),
    ]


def test_only_columns_of_numbers_become_numbers():
    assert csv("a,b,c,d,e\n+4930,-1,1.500,1.5E+3,12E4\n") == [
        ('"+4930"', integer(-1), decimal("1.500"), literal("1.5E+3", XSD + "double"), '"12E4"')
    ]
    assert csv("a;b\n1.500;0,5\n") == [(integer(1500), decimal("0.5"))]
    with pytest.warns(InputWarning, match="'n/a' on line 3"):
        assert csv("a\n1\nn/a\n2\n") == [('"1"',), ('"n/a"',), ('"2"',)]


@pytest.mark.parametrize(
    ("text", "message", "facts"),
    [
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4 looks like a row of totals", 3),
        ("a\n1\n2\nabout 3\n", "'about 3' on line 4", 3),
        ("People\na,b\nx,1\n", "line 2 is read as the header", 1),
    ],
)
def test_doubtful_tables_load_with_a_warning(text, message, facts):
    with pytest.warns(InputWarning, match=message):
        assert len(csv(text)) == facts


def test_small_tables():
    assert csv("") == csv("a,b\n") == []
    assert csv('name\n"a\r\nb"\nc;d\ne\n') == [('"a\nb"',), ('"c;d"',), ('"e"',)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n1,2,3\n", "row has 3"),
        ("a,b\n1,2\n1\n", "row has 1"),
        ('a,b\n1,2\n"1,2\n3,4\n', "quote"),
        ("a;b\nx;1\ny;1,234\n", "thousands"),
    ],
)
def test_csv_errors_name_the_line(text, message):
    with pytest.raises(Error, match=message) as caught:
        csv(text)
    assert caught.value.line == 3


def test_tuples_and_frames():
    columns = {"read": ["a", None], "n": [1, 2]}
    for rows in ([("a", 1), [None, 2]], pd.DataFrame(columns), pl.DataFrame(columns)):
        assert read_rows(rows) == [('"a"', integer(1)), (UNDEF, integer(2))]


@pytest.mark.parametrize("rows", [["ab"], [(1,), (1, 2)], [{"a": 1}], [([],)], {"a": 1}, 1])
def test_bad_rows(rows):
    with pytest.raises(Error, match=r"row \d|expected tuples"):
        read_rows(rows)


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,3\n",
        "1,2\n",
        "7\n8\n",
        "ada,bo\nbo,cy\n",
        "ada;1815\nbo;1990\n",
        "ada\t1.5\nbo\t2\n",
        "n1,n2\nn30,n4\n",
        "ada,2024-01-31\nbo,1999-12-01\n",
        "ada,true\nbo,false\ncy,true\n",
        "ada,ada@example.org\nbo,bo@example.org\n",
        "http://e/a,x\nhttp://e/b,y\n",
    ],
)
def test_a_first_row_that_looks_like_data(text):
    with pytest.warns(InputWarning, match="line 1 is read as the header"):
        guessed = csv(text)
    assert guessed == csv(text, header=True)
    assert len(csv(text, header=False)) == len(guessed) + 1 == text.count("\n")


@pytest.mark.parametrize(
    "text",
    [
        "old,young\nada,bo\n",
        "arg1,arg2\n1,2\n",
        "country,2023,2024\nde,83,84\n",
        "id,2024\n1,83\n",
        "a,b,weight\nb,a,1\n",
        ",name\n0,ada\n",
    ],
)
def test_an_ordinary_header_gives_no_warning(text):
    assert len(csv(text)) == 1


def test_tables_without_a_header():
    assert csv("1,5;2,5\n3,5;4,5\n", header=False)[0] == (decimal("1.5"), decimal("2.5"))
    assert texts(csv("a,,1,\n\nb,,,\n", header=False)) == [["a", "", "1"], ["b", "", ""]]
    assert csv("", header=False) == []
    with pytest.raises(Error, match="row on line 1 has 2 cells, but this row has 3"):
        csv("1,2\n1,2,3\n", header=False)
    with pytest.warns(InputWarning, match="line 1 looks like a title"):
        assert len(csv("Report,\na,1\nb,2\n", header=False)) == 3
    with pytest.warns(InputWarning, match="column 2 is read as text"):
        csv("a,1\nb,2\nc,n/a\n", header=False)


def test_the_header_of_rows_that_are_no_file():
    assert read_rows([("n",), (1,)], True) == read_rows(pd.DataFrame({"n": [1]}), True)
    assert read_rows([(1,)], False) == [(integer(1),)]
    with pytest.raises(Error, match="True, False or None"):
        read_rows([(1,)], 0)


def test_souffle_facts_have_tabs_and_neither_header_nor_quoting(tmp_path):
    text = b'"a\t1.250\t1,000\t-1\r\n"b, c"\t2\t7\t0\r\n'
    for name, content in {"p.facts": text, "P.FACTS.gz": gzip.compress(text)}.items():
        (tmp_path / name).write_bytes(content)
        assert read_rows(tmp_path / name) == [
            (literal('"a'), decimal("1.250"), '"1,000"', integer(-1)),
            (literal('"b, c"'), integer(2), '"7"', integer(0)),
        ]
    (tmp_path / "p.facts").write_text("f(int,int)\ng(int,int)\n")
    assert texts(read_rows(tmp_path / "p.facts")) == [["f(int,int)"], ["g(int,int)"]]
    (tmp_path / "p.facts").write_text("n\tm\n1\t2\n")
    assert read_rows(tmp_path / "p.facts", True) == [(integer(1), integer(2))]


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ('1\t"Moss" green\n2\tmug', [["1", '"Moss" green'], ["2", "mug"]]),
        ('1\t"open\n2\tmug\n3\t"shut"', [["1", '"open'], ["2", "mug"], ["3", "shut"]]),
        ('1\t5" disk\n2\t"', [["1", '5" disk'], ["2", '"']]),
        ('"a\tb"\nc\td', [['"a', 'b"'], ["c", "d"]]),
        ('1\t"a\tb"\n2\t"say ""hi"""', [["1", "a\tb"], ["2", 'say "hi"']]),
        ('1\t"two\n\nlines"\n"x\ny"\tz', [["1", "two\n\nlines"], ["x\ny", "z"]]),
    ],
)
def test_quotes_between_tabs(body, rows):
    assert texts(csv("id\tnote\n" + body)) == rows


def test_quotes_between_tabs_never_merge_rows_in_silence():
    with pytest.warns(InputWarning, match="lines 2 and 4 are read as text"):
        rows = csv('id\tnote\n1\t"Moss\n2\tmug\n3\t12"\n')
    assert texts(rows) == [["1", '"Moss'], ["2", "mug"], ["3", '12"']]
    with pytest.warns(InputWarning, match="lines 2 and 4 make one row"):
        assert len(csv('id\tnote\n1\t"Moss\n2\n3\t12"\n')) == 1
    with pytest.raises(Error, match="this row has 1") as caught:
        csv('id\tnote\n1\t"a\nb"\n2\n')
    assert caught.value.line == 4


def test_an_arrow_table_is_a_frame_and_a_parquet_file_is_no_text(tmp_path):
    table = pytest.importorskip("pyarrow").table({"a": [1, None], "b": ["x", "y"]})
    assert read_rows(table) == [(integer(1), literal("x")), (UNDEF, literal("y"))]
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "edge.parquet")
    with pytest.raises(Error, match="pass a data frame"):
        read_rows(tmp_path / "edge.parquet")
