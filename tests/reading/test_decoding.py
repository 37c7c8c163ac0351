import gzip

import pytest

from allocator import InputError
from allocator.reading.decoding import decode, parse_json, parse_xml, read_bytes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_needs_no_note(encoding):
    notes = []
    assert decode("São €\r\nb\rc".encode(encoding), "f", notes) == "São €\nb\nc"
    assert not notes


def test_windows_text_is_read_and_pointed_out():
    text, notes = "Größe, 5 m³, Ação, cœur, “Peña” – 3 €", []
    assert decode(text.encode("cp1252"), "f", notes) == text
    assert "'Größe'" in notes[0]


@pytest.mark.parametrize(
    "data", ["a\nМосква".encode("cp1251"), "a\n北京市".encode("gbk"), "a\né ".encode() + b"\xe9"]
)
def test_other_code_pages_are_not_guessed(data):
    with pytest.raises(InputError, match="f, line 2.*UTF-8"):
        decode(data, "f", [])


@pytest.mark.parametrize(("declared", "used"), [("ISO-8859-2",) * 2, ("UTF-16", "utf-8")])
def test_xml_declarations(declared, used):
    data = f'<?xml version="1.0" encoding="{declared}"?><a n="Łódź"/>'.encode(used)
    assert parse_xml(decode(data, "f", []), "f").get("n") == "Łódź"


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_xml, '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (parse_xml, "<a>", "not valid XML"),
        (parse_json, '{\n"a": }', "line 2, column 6"),
        (parse_json, '{"a": 1, "a": 2}', "'a' twice"),
        (parse_json, "[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_bad_documents(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f")


def test_files_that_cannot_be_read(tmp_path):
    packed = gzip.compress(b"a" * 10_000)
    (tmp_path / "large.gz").write_bytes(packed)
    (tmp_path / "cut.gz").write_bytes(packed[:20])
    for name, message in [
        ("large.gz", "unzips to more than"),
        ("cut.gz", "damaged"),
        ("larg.gz", "Did you mean 'large.gz'"),
        (".", "a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name, limit=5000)
