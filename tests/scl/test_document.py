import contextlib
import random
import re

import pytest

import scl
from scl import limits, review
from support.foreign import STATION, edited, line_of, parse


def declared(encoding):
    return STATION.replace("UTF-8", encoding)


SAVED_AS = {
    "bom": STATION.encode("utf-8-sig"),
    "crlf": STATION.replace("\n", "\r\n").encode(),
    "utf-16": declared("UTF-16").encode("utf-16"),
    "utf-16 that says utf-8": STATION.encode("utf-16"),
    "utf-16 big-endian without a mark": declared("UTF-16").encode("utf-16-be"),
    "utf-8 that says utf-16": declared("utf-16").encode(),
    "utf-32": STATION.encode("utf-32"),
    "latin-1": declared("ISO-8859-1").encode("latin-1"),
    "gb18030": declared("GB18030").encode("gb18030"),
    "cp1252 that says utf-8": STATION.encode("cp1252"),
    "an unknown encoding": declared("ANSI").encode("cp1252"),
    "a codec that is not for text": declared("zlib").encode(),
    "blank lines first": b"\n\n" + STATION.encode(),
    "padding last": STATION.encode() + b"\x1a\0\0",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(form):
    station = scl.parse_station(SAVED_AS[form], "test.scd")
    assert station.ied("BAY").desc == "Übergabefeld"
    assert station.document.encoding.encode(station.document.text) == SAVED_AS[form]


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf_8_file():
    station = scl.parse_station(STATION.encode().replace(b"a breaker", b"\xb5 breaker"), "test.scd")
    assert (station.ied("BAY").desc, station.ied("BAY").find("CTRL/QXCBR2.Pos.d").value) == (
        "Übergabefeld",
        "µ breaker",
    )
    assert len(review.file_defects(station)) == 1


def test_a_guessed_code_page_is_reported():
    (defect,) = review.file_defects(scl.parse_station(STATION.encode("cp1252"), "test.scd"))
    assert "read as cp1252" in defect.text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b"PK\x03\x04", "not an SCL file"),
        (b"<html/>", "its root element is <html>"),
        (STATION.encode()[:900], r"test.scd:\d+: not readable as XML"),
        (STATION.encode("utf-16")[:-1], "cut short"),
        (b"<SCL>" + b"<a>" * 100 + b"</a>" * 100 + b"</SCL>", "limit of 64"),
        (b"<SCL>" + b"<a>" * 100_000, "limit of 64"),
        (b"<SCL>" + b"<IED/>" * 10_001 + b"</SCL>", "limit of 10,000 IEDs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_scl_is_refused_with_the_cause(data, message):
    with pytest.raises(scl.SclError, match=message):
        scl.parse_station(data, "test.scd")


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "{}"'])
def test_entities_are_neither_expanded_nor_fetched(tmp_path, entity, codec):
    (tmp_path / "other").write_text("text")
    doctype = f"<!DOCTYPE SCL [<!ENTITY e {entity.format((tmp_path / 'other').as_uri())}>]>"
    text = edited(STATION, ("<SCL ", doctype + "<SCL "), ("a breaker", "&e;"))
    with pytest.raises(scl.SclError, match=r"test.scd:3: a DOCTYPE is not allowed"):
        scl.parse_station(text.encode(codec), "test.scd")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "big.scd", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(scl.SclError, match="larger than the limit of 512 MiB"):
        scl.read_station(tmp_path / "big.scd")


def test_too_many_tags_are_refused():
    with pytest.raises(scl.SclError, match="limit of 20,000,000 tags"):
        scl.parse_station(b"<" * (limits.TAGS + 1), "test.scd")


def test_a_private_block_of_many_megabytes_is_read():
    assert "BAY" in parse(STATION, (" <kept ", "A" * 11_000_000)).ieds


@pytest.mark.parametrize("padding", [0, 70_000])
def test_lines_are_exact_also_in_long_files(padding):
    text = edited(STATION, ("<Header", "\n" * padding + "<Header"), ('confRev="7"', 'confRev="x"'))
    station, line = parse(text), line_of("<GSEControl") + padding
    with pytest.raises(scl.SclError, match=f"test.scd:{line}: confRev of GSEControl gcb is 'x'"):
        _ = station.ied("BAY").gse_controls[0].conf_rev
    assert [(found.defect.line, found.ied) for found in scl.validate(station)] == [(line, "BAY")]


def read_everything(data):
    station = scl.parse_station(data, "test.scd")
    scl.validate(station)
    review.clashes(station)
    for ied in station.ieds.values():
        review.stream_defects(ied)
        for node in ied.nodes:
            with contextlib.suppress(scl.SclError):
                _ = node.objects
                _ = [scl.find_source(station, entry) for entry in node.ext_refs]
                _ = [(c.min_time_ms, c.max_time_ms) for c in node.gse_controls]
                _ = [c.rate(50) for c in node.sv_controls], [c.instances for c in node.report_controls]


def test_damaged_files_raise_only_our_own_error():
    rng = random.Random(1)
    values = list(re.finditer(r'(?<==")[^"]*(?=")|(?<=>)[^<\n]+(?=<)', STATION))
    words = ["", "-1", "0", "9" * 5000, "nan", "²", "(", "..", *(value[0] for value in values)]
    refused = 0
    for case in range(600):
        if case % 3:
            text = STATION
            for value in sorted(rng.sample(values, 4), key=lambda value: -value.start()):
                text = (
                    text[: value.start()] + rng.choice(rng.choice([words, words[:8]])) + text[value.end() :]
                )
            data = text.encode()
        else:
            data = bytearray(rng.choice(list(SAVED_AS.values())))
            start = rng.randrange(len(data))
            data[start : start + rng.randrange(30)] = rng.randbytes(rng.randrange(3))
        try:
            read_everything(bytes(data))
        except scl.SclError:
            refused += 1
    assert 40 < refused < 300
