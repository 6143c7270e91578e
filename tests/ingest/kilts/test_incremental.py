"""Only changes are redone, and a failed run costs nothing that was stored."""

import json
import subprocess
import sys
import uuid

import pytest
from upath import UPath

from considerset.config.kilts import KiltsSource
from considerset.config.panel import PanelRules
from considerset.config.source import ChoicesSource, PanelSource
from considerset.errors import InputError
from considerset.ingest import store
from considerset.panel.scanner.build import build_panel
from considerset.panel.store.format import write_panel
from considerset.sources.kinds import ingest
from tests.ingest.kilts.handmade import MOVEMENT, PURCHASES, RECENT_MOVEMENT, menu, stored

RULES = PanelRules(min_purchases=1)


def work_done(source):
    labels = set()
    source.ingest(progress=lambda label, *_: labels.add(label))
    return labels


def test_nothing_is_done_when_nothing_changed(kilts):
    key, files = kilts.ingest(), stored(kilts.output)
    assert work_done(kilts) == set()
    assert (kilts.ingest(), stored(kilts.output)) == (key, files)


def test_a_changed_file_redoes_only_its_part(kilts):
    key = kilts.ingest()
    kilts.replace(MOVEMENT, "|3|1|5|", "|3|1|8|")
    assert work_done(kilts) == {"Reading movement"}
    assert kilts.ingest() != key
    assert menu(kilts.panel())["A"] == 6
    assert len(list(kilts.output.glob("prices/*"))) == 1
    kilts.add(PURCHASES, "1|000000000021|1|1|3|0|0")
    assert work_done(kilts) == {"Reading purchases"}


def test_a_new_year_leaves_the_old_one_alone(both_layouts):
    both_layouts.settings["years"] = [2019]
    both_layouts.ingest()
    before = {name: time for name, time in stored(both_layouts.output).items() if "2019" in name}
    both_layouts.settings["years"] = [2019, 2021]
    read = {}
    both_layouts.ingest(progress=lambda label, done, total: read.update({label: total}))
    assert read["Reading movement"] == len(both_layouts.content(RECENT_MOVEMENT))
    assert len(before) == 3
    assert before.items() <= stored(both_layouts.output).items()


def test_a_deleted_table_is_noticed_and_made_again(kilts):
    kilts.ingest()
    next(kilts.output.glob("prices/*")).unlink()
    with pytest.raises(InputError, match="Run the ingest stage"):
        build_panel(kilts.output, RULES)
    assert work_done(kilts) == {"Reading movement"}


def test_a_killed_run_leaves_the_previous_tables_and_resumes(kilts):
    before, files = kilts.panel().fingerprint, stored(kilts.output)
    kilts.add(PURCHASES, "1|000000000021|1|1|3|0|0")
    kilts.replace(MOVEMENT, "|3|1|5|", "|3|1|8|")
    kilts.write()
    kill = "lambda label, done, _: label == 'Reading movement' and done and os.kill(os.getpid(), 9)"
    script = (
        "import os, sys; from considerset.sources.kinds import ingest;"
        "from considerset.config.kilts import KiltsSource;"
        f"ingest(KiltsSource(root=sys.argv[1], years=2019, modules=1344), sys.argv[2], progress={kill})"
    )
    assert subprocess.run([sys.executable, "-c", script, kilts.root, kilts.output]).returncode == -9
    assert stored(kilts.output) == files
    assert build_panel(kilts.output, RULES).fingerprint == before
    assert work_done(kilts) == {"Reading movement"}
    assert menu(kilts.panel())["A"] == 6


def test_a_failure_while_publishing_leaves_the_previous_tables(kilts, monkeypatch):
    before = kilts.panel().fingerprint
    kilts.replace(MOVEMENT, "|3|1|5|", "|3|1|8|")

    def write_unless_manifest(path, content, write=store.write_json):
        if path.name == "manifest.json":
            raise OSError("No space left on device")
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(store, "write_json", write_unless_manifest)
        kilts.ingest()
    assert build_panel(kilts.output, RULES).fingerprint == before
    assert work_done(kilts) == set()
    assert menu(kilts.panel())["A"] == 6


def test_files_that_are_not_ours_are_never_removed(kilts):
    own = kilts.output / "prices" / "mine.parquet"
    own.parent.mkdir(parents=True)
    own.write_text("mine")
    assert menu(kilts.panel())["A"] == 4
    assert own.exists()


def test_a_newer_format_is_refused(kilts):
    kilts.ingest()
    manifest = kilts.output / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="newer considerset"):
        kilts.ingest()


def test_source_and_tables_may_be_urls(kilts):
    remote = UPath(f"memory://{uuid.uuid4().hex}")
    for path in kilts.files:
        (remote / "source" / path).write_bytes(kilts.content(path))
    ingest(KiltsSource(root=str(remote / "source"), years=2019, modules=1344), remote / "tables")
    assert build_panel(remote / "tables", RULES).fingerprint == kilts.panel().fingerprint


def test_an_output_folder_may_have_any_name(kilts, tmp_path):
    kilts.output = tmp_path / "it's [v*]" / "year=1999" / "tables"
    assert menu(kilts.panel())["A"] == 4


def test_choices_get_a_typed_copy_and_a_panel_only_a_fingerprint(kilts, tmp_path):
    path = tmp_path / "choices.csv"
    path.write_text("subject,occasion,item,chosen,price\n007,1,a,1,2\n007,1,b,0,3\n")
    ingest(ChoicesSource(path=path), tmp_path / "typed")
    typed = store.Tables(UPath(tmp_path / "typed")).read("choices")
    assert typed[["subject", "chosen", "price"]].to_numpy().tolist() == [["007", True, 2], ["007", False, 3]]

    keys = set()
    for index in ("size", "sales"):
        write_panel(kilts.panel(price_index=index), tmp_path / "panel")
        keys.add(ingest(PanelSource(path=tmp_path / "panel"), tmp_path / "unused"))
    assert len(keys) == 2
    assert not (tmp_path / "unused").exists()
