import codecs
import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstep import UnreadableInput
from gridstep.decoding import decode_text, parse_json

TEXT = '{\n"equation": "u_t = µ × u_xx"\n}'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_declared_code_page_is_used_but_a_mark_outranks_it():
    assert decode_text("ν".encode("cp1253"), "windows-1253") == "ν"
    assert decode_text("ν".encode("utf-8-sig"), "windows-1253") == "ν"


def test_one_line_in_a_code_page_leaves_the_others_as_they_are():
    assert decode_text("ν²\n".encode() + "# café".encode("cp1252")) == "ν²\n# café"


@pytest.mark.parametrize(
    ("data", "declared", "words"),
    [
        (b"a\nb\x81", None, "Line 2: the byte 0x81"),
        (codecs.BOM_UTF16_LE + b"a\0b", None, "not valid in utf-16"),
        (b"PK\x03\x04", None, "workbook"),
        (b"a", "zlib", "not a known encoding"),
        (b"a", "punycode", "not a known encoding"),
    ],
)
def test_bytes_that_are_no_text_are_refused(data, declared, words):
    with pytest.raises(UnreadableInput, match=words):
        decode_text(data, declared)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '{"a": {"b": 1},\n"b": "\\"b\\": 1",\n"b": 3}',
            "Line 3, column 1: the key 'b' is given twice, first on line 2",
        ),
        ('{"a": 1, "\\u0061": 2}', "'a' is given twice"),
        ('{"a":\n NaN}', "Line 2, column 2: NaN is not a finite"),
        ('{"a": [-Infinity]}', "-Infinity is not a finite"),
        ('{"a": 1e999}', "1e999 is not a finite"),
        ('{"a": 2.5E+0308}', "0308 is not a finite"),
        pytest.param("[" + "9" * 220 + "e99]", "is not a finite", id="many digits"),
        ('{"a": 1,\n}', "no comma after the last"),
        ('// note\n{"a": 1}', "no comments"),
        ("{“a”: 1}", "straight double quotes"),
        ("{'a': 1}", "straight double quotes"),
        ('{"a": 1/3}', "needs quotes"),
        ('{"a": −1}', "MINUS SIGN"),
        ('{"a": "C:\\data"}', "backslash"),
        ('{"a": 1', "ends too soon"),
        ('{"a": "\\ud800"}', "surrogate"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        (" \n", "empty"),
    ],
)
def test_a_fault_in_json_is_named(text, words):
    with pytest.raises(UnreadableInput, match=words):
        parse_json(text)


def test_the_same_key_in_two_objects_and_a_whole_surrogate_pair_are_fine():
    assert parse_json('[{"a": "\\ud835\\udf08"}, {"a": 2}]') == [{"a": "𝜈"}, {"a": 2}]


PIECES = [*'{}[]:,"\\ \n', '"a"', '"a":', "1", "1e999", "NaN", "\0", "\ufeff", "é", "\u2028", "\x1c"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map(lambda p: "".join(p).encode()))
def test_any_bytes_are_refused_cleanly_or_read_as_the_standard_library_reads_them(data):
    with contextlib.suppress(UnreadableInput):
        text = decode_text(data)
        assert parse_json(text) == json.loads(text)
