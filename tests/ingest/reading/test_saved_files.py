"""However a table was saved, it gives the clean file's panel or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.reading import delimited
from considerset.text import read_text
from tests.ingest.helpers import LONG, assert_same_panel, frame_panel, long_frame, panel_of, panel_tables, save, served

HEADER, BODY = LONG.split("\n", 1)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_note(note):
    return f"{HEADER},note\n" + BODY.replace("\n", f",{note}\n")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return panel_of(save(tmp_path_factory.mktemp("clean"), LONG), time="day")


def test_leading_zeros_and_a_brand_called_na_survive(clean):
    occasions, offers = panel_tables(clean)
    assert list(occasions["subject"]) == ["007", "007", "7"]
    assert list(occasions["choice"]) == ["Café", "NA", "NA"]
    assert list(offers["price"]) == [2.5, 1234.5, 2.75, 3, 2.25, 3.1]
    assert list(occasions["time"].astype(str)) == ["2019-01-02", "2019-02-01", "2019-03-15"]


SAVED = {
    "byte-order mark": LONG.encode("utf-8-sig"),
    "utf-16": LONG.encode("utf-16"),
    "utf-16 without a mark": LONG.encode("utf-16-be"),
    "utf-32": LONG.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", LONG),
    "windows line ends": LONG.replace("\n", "\r\n"),
    "old mac line ends": LONG.replace("\n", "\r"),
    "no last line end": LONG.strip(),
    "tabs": LONG.replace(",", "\t"),
    "bars": LONG.replace(",", "|"),
    "semicolons and decimal commas": LONG.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "separator line": "sep=;\n" + LONG.replace(",", ";"),
    "header case and spaces": HEADER.upper().replace(",", " , ") + "\n" + BODY,
    "spaces around values": HEADER + "\n" + BODY.replace(",", " , "),
    "no-break spaces": LONG.replace("Café", "\u200bCafé\u00a0"),
    "quotes after spaces": LONG.replace(",Café", ', "Café"'),
    "title": 'Cereal "panel, 2019\nExported by,Ann\n\n' + LONG,
    "empty rows": LONG.replace("\n7,1", "\n\n   \n,,,,,\n7,1") + ",,,,,\n\n",
    "trailing separators": LONG.replace("\n", ",\n"),
    "currency": LONG.replace("2.5,", "$2.50,").replace("1234.5", '"$1,234.50"'),
    "true and false": LONG.replace(",1\n", ",TRUE\n").replace(",0\n", ",False\n"),
    "yes and no": LONG.replace(",1\n", ",yes\n").replace(",0\n", ",NO\n"),
    "numbers with a point": LONG.replace(",1,", ",1.0,").replace(",2,", ",2.0,").replace(",1\n", ",1.0\n"),
    "unused text": with_note('"a, ""b""\nc"'),
    "inch marks": with_note('12" pizza'),
    "code page in an unused column": with_note("~").encode().replace(b"~", b"\xe9"),
    "gzip": gzip.compress(LONG.encode()),
    "bzip2": bz2.compress(LONG.encode("utf-16")),
    "xz": lzma.compress(LONG.encode()),
    "zip": zipped({"export/choices.csv": LONG, "__MACOSX/._choices.csv": ""}),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_panel(way, clean, tmp_path):
    assert_same_panel(panel_of(save(tmp_path, SAVED[way]), time="day"), clean)


REFUSED = {
    "code page": (LONG.encode("mac_roman"), r"line 2: item is .*`encoding`"),
    "empty": ("\n", "is empty"),
    "header only": (HEADER, "no rows"),
    "binary": (bytes(range(256)) * 9, "not a table"),
    "cut-off gzip": (gzip.compress(LONG.encode())[:-20], "cut short"),
    "cut-off parquet": (b"PAR1" + bytes(50), "cannot be read as Parquet"),
    "several files": (zipped({"a.csv": LONG, "b.csv": LONG}), "archive of 2 files"),
    "unquoted comma": (LONG.replace("2.75", "2,75"), "line 4: .* has 7 fields"),
    "short row": (LONG + "7,2", "line 8: .* has 2 fields"),
    "open quote": (with_note("x").replace("2.75,0,x", '2.75,0,"x'), "line 4: a quote"),
    "quotes that swallow rows": (
        with_note("x").replace("1234.5,0,x", '1234.5,0,"x').replace("3,1,x", '3,1,x"'),
        "line 3: a quote",
    ),
    "totals row": (LONG + "Total,,,,1248.1,3\n", "line 8: occasion is empty"),
    "misspelt column": (LONG.replace("chosen", "choosen"), 'Did you mean "choosen"'),
    "repeated column": (with_note("1").replace("note", "price"), '2 columns named "price"'),
}


@pytest.mark.parametrize("way", REFUSED)
def test_refused_with_the_cause(way, tmp_path):
    content, message = REFUSED[way]
    with pytest.raises(InputError, match=f"choices.csv.*{message}"):
        panel_of(save(tmp_path, content), time="day")


def test_a_code_page_is_read_once_it_is_named(clean, tmp_path):
    assert_same_panel(panel_of(save(tmp_path, LONG.encode("cp1252")), time="day", encoding="cp1252"), clean)


def test_an_archive_is_never_unpacked(clean, tmp_path):
    (tmp_path / "inner").mkdir()
    path = save(tmp_path / "inner", zipped({"../choices.csv": LONG}), "choices.zip")
    assert_same_panel(panel_of(path, time="day"), clean)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


def test_parquet_stata_frames_and_urls(clean, tmp_path):
    frame = long_frame().astype({"price": "float32", "item": "category"})
    frame.to_parquet(tmp_path / "choices.parquet")
    labels = {"chosen": {0: "Passed over", 1: "Taken"}}
    frame.to_stata(tmp_path / "choices.dta", write_index=False, version=118, value_labels=labels)
    UPath("memory://files/choices.csv").write_bytes(LONG.encode())
    for path in (tmp_path / "choices.parquet", tmp_path / "choices.dta", "memory://files/choices.csv"):
        assert_same_panel(panel_of(path, time="day"), clean)
    assert_same_panel(frame_panel(frame.set_index(["subject", "occasion"]), time="day"), clean)


@pytest.mark.parametrize("without", [(), ("Content-Length",)])
def test_a_web_server_that_sends_only_whole_files(clean, tmp_path, without):
    padding = [str(row) * 2**20 for row in range(6)]  # more than fsspec fetches at once
    long_frame().assign(note=padding).to_parquet(tmp_path / "choices.parquet", compression=None)
    with served(tmp_path, without) as address:
        assert_same_panel(panel_of(f"{address}/choices.parquet", time="day", covariates="price"), clean)


def test_workbook_with_a_title_a_notes_sheet_and_padded_ids(clean, tmp_path):
    path = tmp_path / "choices.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="Notes")
        long_frame().to_excel(book, sheet_name="Data", startrow=2, index=False)
        book.sheets["Data"]["A1"] = "Cereal"
        book.sheets["Data"]["A4"] = 7
        book.sheets["Data"]["A4"].number_format = "000"
    assert_same_panel(panel_of(path, time="day"), clean)

    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["Data"])["E6"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(InputError, match="Set `sheet`"):
        panel_of(path)
    with pytest.raises(InputError, match='row 6: price is "#DIV/0!"'):
        panel_of(path, sheet="Data Copy")


@pytest.mark.parametrize("block", [300, 7001, 2**22])
def test_line_numbers_hold_across_blocks(block, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    notes = {0: '"two\nlines"', 1: "x\n"}
    rows = [f"{row},1,a,1,2.5,{notes.get(row % 37, 'x')}\n" for row in range(5000)]
    text = "Title\nsubject,occasion,item,chosen,price,note\n" + "".join(rows)
    assert len(panel_of(save(tmp_path, text)).occasions) == 5000
    with pytest.raises(InputError, match=f'line {len(text.splitlines()) + 1}: price is "n/a"'):
        panel_of(save(tmp_path, text + "last,1,a,1,n/a,x\n"))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        panel_of(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        panel_of(tmp_path)


def test_read_text(tmp_path):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read_text(save(tmp_path, "a: 1\r\nb: Café\r\n".encode(encoding))) == "a: 1\nb: Café\n"
    with pytest.raises(InputError, match="line 2: the text is not UTF-8"):
        read_text(save(tmp_path, "a: 1\nb: Café".encode("cp1252")))
