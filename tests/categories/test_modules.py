import pytest
import yaml

from considerset.ingest.kilts import scan
from considerset.panel.store.format import read_panel
from tests.categories.shop import folder_of, run_store, statuses
from tests.ingest.kilts import handmade
from tests.ingest.kilts.handmade import CLASSIC, RECENT, Kilts


def classic(folder):
    """The second module spells the first one's brand A in its own way, and more often."""
    extract = Kilts(folder, CLASSIC)
    for upc, code, brand in [(31, 1, "AA"), (32, 1, "AA"), (33, 1, "AA"), (41, 4, "D")]:
        extract.add(handmade.PRODUCTS, f"{upc}|1|X|1346|{code}|{brand}|1|10|OZ")
        extract.add(handmade.VERSIONS, f"{upc}|1")
    movement = handmade.MOVEMENT.replace("1344", "1346")
    extract.add(movement, handmade.MOVEMENT_HEADER, "1|31|20190112|1|1|2|0|0", "1|41|20190112|1|1|4|0|0")
    extract.add(handmade.PURCHASES, "1|31|1|1|2|0|0", "1|41|1|1|4|0|0")
    return extract, 2019


def recent(folder):
    extract = Kilts(folder, RECENT)
    extract.add(handmade.RECENT_PURCHASES, "11|000000000098|1|7|1346|MUESLI|1|0012000|OZ  ")
    extract.add(handmade.RECENT_MOVEMENT, "1|000000000098|2021-01-09|1|1|7|0|0")
    return extract, 2021


@pytest.mark.parametrize("layout", [classic, pytest.param(recent, marks=pytest.mark.slow)])
def test_each_module_has_the_panel_that_it_has_alone(tmp_path, monkeypatch, layout):
    extract, year = layout(tmp_path)
    extract.write()
    content = {
        "output": "out",
        "source": {"kind": "kilts", "root": "source", "years": year, "modules": [1344, 1346]},
        "each": {"column": "module", "min_lines": 1},
        "panel": {"min_purchases": 1},
        "cluster": {"workers": 0},
    }
    config = tmp_path / "store.yaml"
    config.write_text(yaml.safe_dump(content))
    read = []
    scan_piece = scan._scan_piece
    monkeypatch.setattr(scan, "_scan_piece", lambda piece: read.append(piece.scan.file.label) or scan_piece(piece))

    assert statuses(run_store(config, "panel")) == {"1344": "complete", "1346": "complete"}
    assert len(read) == len(set(read))
    for module in (1344, 1346):
        extract.settings = {"years": [year], "modules": [module]}
        assert read_panel(folder_of(config, str(module)) / "panel").fingerprint == extract.panel().fingerprint
