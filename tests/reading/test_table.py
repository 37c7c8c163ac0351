import csv
import datetime as dt
import gzip
import io
import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator import InputError
from allocator.reading import size_limits
from allocator.reading.table import Column, parse_table, read_table

COLUMNS = [
    Column("name", "name", aliases=("segment",)),
    Column("area_km2"),
    Column("poa", required=False, maximum=1),
    Column("teams", "whole", required=False, default=1),
    Column("sweep_m_*"),
]
NAMES = ["NA", "007", "07:00", "São Paulo", 'a, "b"; c']
AREAS = [1234.5, 2, 0.125, 1000000, 7.25]
POAS = [0.082, 0.5, 0.118, 0.3, 0]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS):
        path, notes = tmp_path / "t.csv", []
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, notes), " ".join(notes)

    return read


def workbook(rows, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, style in formats.items():
        book.active[cell].number_format = style
    return book


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([".", ".,", ".'", ",", ",.", ",\xa0"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    headings=st.sampled_from([["name", "area_km2", "poa"], [" Segment", "Area (km²)", "POA "]]),
    extras=st.sets(st.sampled_from(["sep", "title", "gaps", "percent", "total", "gzip"])),
)
def test_every_way_of_saving_reads_alike(
    tmp_path_factory, encoding, delimiter, marks, end, headings, extras
):
    def written(value):
        return f"{value:,.10g}".translate({ord("."): marks[0], ord(","): marks[1:]})

    def chance(value):
        return written(100 * value) + " %" if "percent" in extras else written(value)

    rows = [[n, written(a), chance(p)] for n, a, p in zip(NAMES, AREAS, POAS, strict=True)]
    rows = [headings, *rows] + [["Total", written(sum(AREAS)), chance(1)]] * ("total" in extras)
    if "gaps" in extras:
        rows = [line for row in rows for line in (["", row[0], "", *row[1:], ""], [""] * 6)]
    if "title" in extras:
        rows = [["Segments, day 2; name them"], [], *rows]
    stream = io.StringIO(newline="")
    stream.write(f"sep={delimiter}{end}" * ("sep" in extras))
    csv.writer(stream, delimiter=delimiter, lineterminator=end).writerows(rows)
    data = stream.getvalue().encode(encoding)
    path = tmp_path_factory.mktemp("forms") / "t.csv"
    path.write_bytes(gzip.compress(data) if "gzip" in extras else data)
    table = read_table(path, COLUMNS, [])
    assert table.texts("name") == NAMES
    assert table.numbers("area_km2").tolist() == AREAS
    assert table.numbers("poa").tolist() == POAS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('name,area_km2\na,"1,234"\nb,5', 1234),
        ('name,area_km2\na,"1,234"\nb,"5,5"', 1.234),
        ("name,area_km2\na,1.500\nb,5", 1.5),
        ("name;area_km2\na;1,234\nb;5", 1.234),
        ("name;area_km2\na;1.500\nb;930", 1500),
        ("name;area_km2;poa\na;1.234;0,5", 1234),
        ("name;area_km2;poa\na;1.234;0.5", 1.234),
        ("name\tarea_km2\na\t1.234\nb\t2.345", 1.234),
        ('name,area_km2\na,"12,34,567"', 1234567),
        ("name;area_km2\na;1,5E+03", 1500),
    ],
)
def test_the_file_settles_what_a_separator_means(read, text, expected):
    assert read(text)[0].numbers("area_km2")[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name;area_km2\na;1.234\nb;5",
            r"row 2, column 'area_km2': '1.234' could be 1.234 or 1234",
        ),
        ("name\tarea_km2\na\t1,234", "could be"),
        ("name;area_km2\na;1.5\nb;2,5\nc;1,234", "row 4.*could be"),
        ("T\n\nname,Area km2\n\na,x", r"t.csv, row 5, column 'Area km2': 'x' is not a number"),
        ("name,area_km2\na,-1", "cannot be negative"),
        ("name,area_km2\na,1e999", "too large"),
        ("name,area_km2\na,nan", "not a number"),
        ("name,area_km2\na,1_0", "not a number"),
        ("name,area_km2\na,1\nb,", "row 3.*is empty"),
        ("name,area_km2\n,1", "column 'name': the cell is empty"),
        ("name,area_km2,poa\na,1,12", "at most 1"),
        ("name,area_km2,teams\na,1,1.5", "whole number"),
        ("name,area_km2\na,1\na,2", "row 3.*also in row 2"),
        ("name,area_km2\na,1,5", "row 2 has more cells"),
        ('name,area_km2\n"a,1\nb,2', "row 2.*never closed"),
        ("name,aera_km2\na,1", "no column 'area_km2'.*Is 'aera_km2'"),
        ("name,area_km2,Area km2\na,1,2", "both give"),
        ("name,area_km2\n,ha\na,1", "row of units"),
        ("name,area_km2\na,1\nb,2\nTotal,9", "row 4.*totals"),
        ("name,area_km2\na,1\nb,2\nAll others,3", "row 4.*totals"),
        ("name,area_km2\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old", "xls"),
        (b"PK\x03\x04 cut short", "cannot be read as an xlsx"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("rows", "names", "note"),
    [
        ("a,1\nb,2\nTOTAL:,3", "a b", "row 4 ('TOTAL:')"),
        ("Total,3\na,1\nb,2", "a b", "left out"),
        ("a,1\nSubtotal,1\nb,2\nc,3\nSubtotal,5\nGrand total,6", "a b c", "left out"),
        ("a,1\nb,2\nTotal,3\nAverage,1.5", "a b", "'Average'"),
        ("a,1\nTotal,7\nb,2", "a Total b", "real row"),
        ("a,1\nb,2\n\nSource: survey", "a b", "footnote"),
        ("a,1\nname,area_km2\nb,2", "a b", "repeats the header"),
        ("a,1\nb,2\nc,3", "a b c", ""),
        ("#1,1\nSummit,1", "#1 Summit", ""),
    ],
)
def test_only_real_rows_are_kept_and_nothing_goes_silently(read, rows, names, note):
    table, notes = read("name,area_km2\n" + rows)
    assert table.texts("name") == names.split()
    assert note in notes if note else not notes


def test_optional_columns(read):
    table, notes = read("name,area_km2,team,POA (%),remark\na,1,4,8.2,x\nb,1,4,n/a,y")
    assert "teams" not in table and table.numbers("teams").tolist() == [1, 1]
    assert table.numbers("poa")[0] == 0.082 and math.isnan(table.numbers("poa")[1])
    assert "'team' is not used. Did you mean 'teams'?" in notes
    assert "'remark'" in notes and "'n/a'" in notes


def test_pattern_columns_keep_the_users_word(read):
    table, _ = read("name,area_km2,Sweep m (K9 dogs),sweep_m_ground\na,1,30,20")
    found = {word: table.numbers(key)[0] for word, key in table.matching("sweep_m_*").items()}
    assert found == {"K9 dogs": 30, "ground": 20}


def test_a_table_inside_a_file_counts_that_files_rows():
    with pytest.raises(InputError, match="net.k7, row 3"):
        parse_table("name,area_km2\na,x", "net.k7", COLUMNS, [], first_row=2)


def test_a_workbook_is_read_as_it_is_shown(read):
    rows = [[7, 1.234, 0.082], [dt.time(7), "2,5", 50], [12, 1 / 3], [dt.date(2024, 3, 1), 1]]
    book = workbook([["Plan"], [], ["Name", "Area km2", "POA %"], *rows], A4="000", C4="0%")
    book.create_sheet("Read me", 0).append(["Fill in the next sheet"])
    table, _ = read(book)
    assert table.texts("name") == ["007", "07:00", "12", "2024-03-01"]
    assert table.numbers("area_km2").tolist() == pytest.approx([1.234, 2.5, 1 / 3, 1], rel=1e-14)
    assert table.numbers("poa")[:2].tolist() == [0.082, 0.5]


@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "formula with no stored"), (dt.date(2024, 5, 1), "not a number")]
)
def test_a_workbook_cell_with_no_number_never_passes_for_empty(read, cell, message):
    with pytest.raises(InputError, match=f"row 3, column 'teams'.*{message}"):
        read(workbook([["name", "area_km2", "teams"], [], ["a", 1, cell]]))


@pytest.mark.parametrize("limit", ["ROWS", "CELLS", "CLASSES", "FILE_BYTES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(size_limits, limit, 20)
    with pytest.raises(InputError, match="limit"):
        read("name,area_km2\n" + "".join(f"n{row},1\n" for row in range(30)))


def test_a_workbook_is_limited_after_unzipping(read, monkeypatch):
    monkeypatch.setattr(size_limits, "FILE_BYTES", 30_000)
    with pytest.raises(InputError, match="after unzipping"):
        read(workbook([["name", "area_km2"], ["a" * 30_000, 1]]))
