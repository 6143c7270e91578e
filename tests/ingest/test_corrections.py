"""Tables that an earlier release got wrong are made again, and the user is told. Right ones give the same panel."""

import json
import re
from contextlib import contextmanager

import pytest

from considerset.config.source import ChoicesSource
from considerset.ingest.reading.statistical import _Recoder
from considerset.ingest.store import Tables
from considerset.sources.kinds import ingest
from considerset.storage import locate
from tests.ingest.helpers import statistical_file
from tests.ingest.kilts.handmade import RECENT, Kilts, Shop, add_multipacks, add_year


@contextmanager
def earlier_release(tables):
    """Within the block, files are read as version 0.2.0 read them."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("base", "choices", "tables"):
            patch.setattr(f"considerset.sources.{module}.REVISION", 1)
        patch.setattr("considerset.ingest.kilts.catalogues.bridge_years", lambda catalogues, master: catalogues)
        patch.setattr("considerset.ingest.kilts.attributes._verdicts", lambda stated, known: {})
        patch.setattr(_Recoder, "text", lambda self, stored: stored)
        yield
    manifest = json.loads((tables / "manifest.json").read_text())
    del manifest["revision"]
    (tables / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("later_name", "total_size", "told"),
    [
        ("A", "72 OUNCE", None),
        ("A NEW", "72 OUNCE", '"A NEW" and "A" were two items'),
        ("A", "12 OUNCE", "12 in place of 72 to 000000000042-2021"),
    ],
)
def test_kilts_brands_and_sizes(tmp_path, later_name, total_size, told, caplog):
    extract = Kilts(tmp_path, RECENT)
    extract.settings["years"] = [2021]
    add_multipacks(extract, total_size)
    add_year(extract, 2022, {"|A|": f"|{later_name}|"})
    with earlier_release(extract.output):
        before = extract.table("products")
    caplog.clear()
    assert extract.table("products").equals(before) == (told is None)
    assert caplog.text.count("An earlier release") == (told is not None)
    assert (told or "") in caplog.text


@pytest.mark.parametrize(("city", "encoding", "was_wrong"), [("Łódź", "cp1250", True), ("Köln", "cp1252", False)])
def test_the_text_of_a_stata_file(tmp_path, city, encoding, was_wrong, caplog):
    source = ChoicesSource(path=statistical_file(tmp_path, "stata 114", city.encode(encoding)), encoding=encoding)
    with earlier_release(tmp_path / "tables"):
        ingest(source, tmp_path / "tables")
    for _ in range(2):
        ingest(source, tmp_path / "tables")
    assert set(Tables(locate(tmp_path / "tables")).read("choices")["item"]) == {city, "Kix"}
    assert caplog.text.count("read the text of choices in the wrong encoding") == was_wrong


def test_words_that_deny_a_promotion(tmp_path, caplog):
    purchases = ["household|store|week|product|paid", "1|1|1|a|2", "1|1|1|b|3"]
    promotions = ["store|week|product|display", "1|1|a|End Cap", "1|1|b|Not on Display"]
    shop = Shop(tmp_path, {"purchases.csv": purchases, "promotions.csv": promotions})
    with earlier_release(shop.output), pytest.MonkeyPatch.context() as patch:
        patch.setattr("considerset.ingest.reading.cells._DENIAL", re.compile("none"))
        assert list(shop.table("promotions")["display"]) == [1, 1]
    assert list(shop.table("promotions")["display"]) == [1, 0]
    assert 'took words such as "Not on Display" for a promotion, in 1 cells of the promotions' in caplog.text
