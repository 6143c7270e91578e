"""The text of Stata, SPSS and SAS files, in whatever encoding, and Stata's older formats."""

import struct

import pandas as pd
import pyreadstat
import pytest

from considerset.errors import InputError
from considerset.ingest.reading.reader import open_table
from tests.ingest.helpers import panel_of, save, statistical_file

WRITERS = ["stata 114", "stata 117", "stata 118", "spss", "sas"]


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(("city", "encoding"), [("Łódź", "cp1250"), ("Œuf’s", "cp1252"), ("Москва", "cp1251")])
def test_encoding_says_how_the_text_is_read(tmp_path, writer, city, encoding, caplog):
    panel = panel_of(statistical_file(tmp_path, writer, city.encode(encoding)), encoding=encoding)
    assert set(panel.items) == {city, "Kix"}
    assert caplog.text == ""


@pytest.mark.parametrize("writer", ["stata 114", "stata 118", "sas"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_utf8_and_western_text_need_no_setting(tmp_path, writer, encoding, caplog):
    panel = panel_of(statistical_file(tmp_path, writer, "Café’s".encode(encoding)))
    assert set(panel.items) == {"Café’s", "Kix"}
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_other_text_is_not_garbled_without_a_word(tmp_path, caplog):
    city = "Łódź".encode("cp1250")
    with pytest.raises(InputError, match=r'row 1: item is .*"Łódź" in cp1250.*Set `encoding`'):
        panel_of(statistical_file(tmp_path, "sas", city))
    with pytest.raises(InputError, match="set `encoding`"):
        panel_of(statistical_file(tmp_path, "spss", city))
    panel_of(statistical_file(tmp_path, "stata 114", city))
    assert '"Łódź" in cp1250' in caplog.text


@pytest.mark.parametrize("writer", ["stata 118", "spss"])
def test_a_file_that_is_utf8_as_it_says_overrules_the_setting(tmp_path, writer, caplog):
    panel = panel_of(statistical_file(tmp_path, writer, "Łódź".encode()), encoding="cp1250")
    assert set(panel.items) == {"Łódź", "Kix"}
    assert "`encoding` is ignored" in caplog.text


@pytest.mark.parametrize("writer", ["stata", "spss"])
@pytest.mark.parametrize(("city", "encoding"), [("Łódź", "cp1250"), ("Café", "cp1252")])
def test_names_and_value_labels_are_decoded_too(tmp_path, writer, city, encoding):
    frame = pd.DataFrame({"subject": 1, "occasion": 1, "QQQQ": [1, 2], "chosen": [1, 0]})
    labels = {"QQQQ": {1: "QQQQ", 2: "Kix"}}
    path = tmp_path / "data"
    if writer == "stata":
        frame.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(frame, path, variable_value_labels=labels)
    path.write_bytes(path.read_bytes().replace(b"QQQQ", city.encode(encoding)))
    is_guessed = writer == "stata" and encoding == "cp1252"
    assert set(panel_of(path, item=city, encoding=None if is_guessed else encoding).items) == {city, "Kix"}


def old_stata(version):
    """A string of 4 bytes and a double, in two rows, of which the second lacks the number."""
    types = bytes([127 + 4, ord("d")]) if version == 110 else bytes([4, 255])
    return b"".join(
        [
            struct.pack("<4BHI81x18x", version, 2, 1, 0, 2, 2),
            types,
            struct.pack("33s33s6x12s12s", b"item", b"price", b"%4s", b"%9.0g"),
            bytes(2 * 33 + 2 * 81 + 5),  # no labels and no notes
            struct.pack("<4sd4sd", b"Chex", 2.5, b"Kix", 2.0**1023),
        ]
    )


@pytest.mark.parametrize("version", [110, 111])
def test_the_stata_formats_that_r_writes(tmp_path, version):
    with open_table(save(tmp_path, old_stata(version), "data.dta")) as table:
        rows = table.read(["item", "price"])
    assert list(rows["item"].labels()) == ["Chex", "Kix"]
    assert list(rows["price"].numbers(optional=True)) == pytest.approx([2.5, float("nan")], nan_ok=True)
