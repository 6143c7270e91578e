import pytest

from tests.ingest.kilts.handmade import CLASSIC, RECENT, Kilts


@pytest.fixture
def recent(tmp_path):
    extract = Kilts(tmp_path, RECENT)
    extract.settings["years"] = [2021]
    return extract


@pytest.fixture
def both_layouts(tmp_path):
    extract = Kilts(tmp_path, CLASSIC | RECENT)
    extract.settings["years"] = [2019, 2021]
    return extract
