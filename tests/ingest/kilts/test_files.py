"""Finding, unpacking and refusing files."""

import gzip
import io
import shutil
import tarfile

import pytest

from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError
from considerset.ingest.kilts import file, tsv
from considerset.sources.kinds import ingest
from considerset.workers import Workers
from tests.ingest.kilts.handmade import (
    MOVEMENT,
    PANELISTS,
    PRODUCTS,
    PURCHASES,
    RECENT_MOVEMENT,
    STORES,
    TRIPS,
    VERSIONS,
    menu,
)

USUAL = {"A": 4, "B": 3}


def archive_of(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


def pack(kilts, name, members):
    kilts.root.mkdir(exist_ok=True)
    (kilts.root / name).write_bytes(archive_of(members))
    return kilts.root / name


def take(kilts, *paths):
    members = {path: kilts.content(path) for path in paths}
    for path in paths:
        del kilts.files[path]
    return members


def test_an_unsorted_archive_with_packed_members_can_be_the_root(kilts):
    members = take(kilts, MOVEMENT, PURCHASES, VERSIONS, TRIPS, PRODUCTS, STORES)
    members[f"{TRIPS}.gz"] = gzip.compress(members.pop(TRIPS))
    members["RMS/2019/stores.tgz"] = archive_of({"./stores.tsv": members.pop(STORES)})
    members["HMS/2019/Revised_Panelist_Files/purchases_2019.tsv"] = b"not this one"
    kilts.files.clear()
    kilts.settings["root"] = pack(kilts, "extract.tar.gz", members)
    assert menu(kilts.panel()) == USUAL


def test_no_member_is_written_under_its_own_name(kilts, tmp_path):
    members = take(kilts, TRIPS, STORES)
    outside = {"../../../../trips_2019.tsv": members[TRIPS], f"{tmp_path}/stores_2019.tsv": members[STORES]}
    pack(kilts, "extract.tgz", outside)
    assert menu(kilts.panel()) == USUAL
    assert sorted(path.name for path in tmp_path.iterdir()) == ["source", "tables"]
    assert not list(kilts.output.rglob("*.tsv"))


@pytest.mark.slow
def test_an_archive_is_read_again_only_for_members_that_are_newly_wanted(both_layouts):
    labels = []
    pack(both_layouts, "extract.tgz", take(both_layouts, *both_layouts.files))
    for years, opened in (([2019], True), ([2019, 2021], True), ([2021], False)):
        both_layouts.settings["years"] = years
        labels.clear()
        both_layouts.ingest(progress=lambda label, *_: labels.append(label))
        assert ("Reading archives" in labels) == opened
    assert menu(both_layouts.panel(), "1/2021-01-09") == USUAL


def test_look_alikes_copies_and_other_modules_are_skipped(kilts):
    for folder in (
        "HMS/2019/Revised_Panelist_Files",
        "OpenIssues_SupplementFiles",
        "Reference_Documentation",
    ):
        kilts.add(f"{folder}/purchases_2019.tsv", "junk")
    for path in (
        "HMS/2019/._trips_2019.tsv",
        MOVEMENT.replace("1344", "1348"),
        "notes.txt",
        "HMS/2017/trips_2017.tsv",
    ):
        kilts.add(path, "junk")
    kilts.files["RMS/Master_Files_2006-2020/Latest/products.tsv"] = kilts.files[PRODUCTS]
    pack(kilts, "SCANNER_DATA_2019.tgz", {MOVEMENT: kilts.content(MOVEMENT)})
    (kilts.root / "SCANNER_DATA_2012.tgz").write_bytes(b"never opened")
    assert len(kilts.table("prices")) == 5


def test_linked_folders_are_followed(kilts, tmp_path):
    kilts.write()
    (tmp_path / "links").mkdir()
    for name in ("HMS", "RMS"):
        (tmp_path / "links" / name).symlink_to(kilts.root / name)
    kilts.settings["root"] = tmp_path / "links"
    assert menu(kilts.panel()) == USUAL


def test_panelists_are_optional(kilts):
    del kilts.files[PANELISTS]
    assert "weight" not in kilts.panel().occasions


@pytest.mark.parametrize("piece", [20, 33, 34, 62])
def test_pieces_hold_every_row_once(kilts, monkeypatch, piece):
    whole = kilts.table("prices")
    shutil.rmtree(kilts.output)
    kilts.write()
    monkeypatch.setattr(tsv, "BLOCK_BYTES", 16)
    monkeypatch.setattr(
        file.KiltsFile,
        "pieces",
        lambda self: (
            [range(at, at + piece) for at in range(0, self.size, piece)]
            if self.kind == "movement"
            else [range(self.size)]
        ),
    )
    assert kilts.table("prices").equals(whole)


@pytest.mark.slow
def test_dask_workers_give_the_same_tables_and_the_same_errors(kilts, monkeypatch):
    alone = kilts.panel().fingerprint
    shutil.rmtree(kilts.output)
    shutil.rmtree(kilts.root)
    pack(kilts, "panel.tgz", take(kilts, TRIPS))
    monkeypatch.setattr(file, "PIECE_BYTES", 100)
    reports = []
    with Workers(ClusterSettings(workers=2)) as workers:
        kilts.ingest(workers=workers, progress=lambda *report: reports.append(report))
        assert kilts.panel().fingerprint == alone
        size = len(kilts.content(MOVEMENT))
        assert [done for label, done, _ in reports if label == "Reading movement"] == [0, 100, 200, size]
        kilts.replace(MOVEMENT, "|3.5|", "|3,5|")
        with pytest.raises(InputError, match=r"1344_2019\.tsv, line 6: price is '3,5', which is not a number"):
            kilts.ingest(workers=workers)


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        (MOVEMENT, "prmult", "other", r"1344_2019\.tsv, line 1: a movement file needs the column prmult"),
        (MOVEMENT, "|display", "|price", "the column price appears twice"),
        (MOVEMENT, "|3|1|5|", "|3|5|", "line 3: the row has 7 fields and the header has 8"),
        (MOVEMENT, "1|000000000021", "1|1.6E+10", "line 4: upc is '1.6E.10', which is not a UPC"),
        (TRIPS, "2019-01-11", "1/11/2019", r"trips_2019\.tsv, line 3: purchase_date is '1/11/2019'"),
        (TRIPS, "2|8|", "1|8|", "trip_code_uc 1 has two rows that differ"),
        (STORES, "|", ",", "tab-separated"),
        (PRODUCTS, "1344", "1345", "has no product of module 1344"),
        (MOVEMENT, "|0000", "|9000", "gives no price: of 6 rows, 5 are at stores of retailer 5, and 0"),
        (TRIPS, "|5|", "|5|9", "No purchase is at a store.*Store not in the scanner data: 2"),
    ],
)
def test_faults_are_named(kilts, path, old, new, message):
    kilts.replace(path, old, new)
    with pytest.raises(InputError, match=message):
        kilts.ingest()


@pytest.mark.parametrize("path", [MOVEMENT, PRODUCTS, PURCHASES, STORES, TRIPS, VERSIONS])
@pytest.mark.parametrize("lines", [None, 0, 1], ids=["missing", "empty", "header only"])
def test_a_file_without_rows_is_refused(kilts, path, lines):
    if lines is None:
        del kilts.files[path]
    else:
        del kilts.files[path][lines:]
    with pytest.raises(InputError, match="has no .* file for 2019" if lines is None else path.rpartition("/")[2]):
        kilts.ingest()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"root": "nowhere"}, "does not exist"),
        ({"years": [2019, 2020]}, "no movement file for 2020"),
        ({"modules": [1344, 1348]}, r"no movement file 1348_2019\.tsv"),
        ({"retailer": 42}, r"retailer 42.* are 5 \(2\)"),
    ],
)
def test_settings_that_the_files_do_not_meet(kilts, settings, message):
    kilts.settings |= settings
    with pytest.raises(InputError, match=message):
        kilts.ingest()


def test_two_different_files_for_one_year_are_refused(kilts):
    kilts.add("old/trips_2019.tsv", *kilts.files[TRIPS][:2])
    with pytest.raises(InputError, match="both look like the trips file"):
        kilts.ingest()


def test_a_file_of_unknown_year_is_refused_among_several_years(both_layouts):
    both_layouts.files["cereal.tsv"] = both_layouts.files.pop(RECENT_MOVEMENT)
    with pytest.raises(InputError, match=r"cereal\.tsv: its year is unknown"):
        both_layouts.ingest()


def test_utf16_is_refused(kilts):
    kilts.encoding = "utf-16"
    with pytest.raises(InputError, match="UTF-16"):
        kilts.ingest()


@pytest.mark.parametrize("form", ["plain", "gz", "tgz", "tgz without its checksum"])
def test_a_truncated_file_is_refused(kilts, form):
    text = take(kilts, MOVEMENT)[MOVEMENT]
    kilts.write()
    name, content = {
        "plain": ("1344_2019.tsv", text[:-12]),
        "gz": ("1344_2019.tsv.gz", gzip.compress(text)[:-20]),
        "tgz": ("scanner.tgz", archive_of({MOVEMENT: text})[:200]),
        "tgz without its checksum": ("scanner.tgz", archive_of({MOVEMENT: text})[:-4]),
    }[form]
    (kilts.root / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*cut short"):
        kilts.ingest()


def test_a_whole_last_row_without_a_line_end_is_read_with_a_warning(kilts, caplog):
    kilts.write()
    (kilts.root / MOVEMENT).write_bytes(kilts.content(MOVEMENT)[:-1])
    ingest(kilts.source(), kilts.output)
    assert "1344_2019.tsv has no line end" in caplog.text
