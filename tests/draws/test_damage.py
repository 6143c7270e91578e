"""Files of a draws store that are lost or cut short."""

import os
import re
import shutil
from pathlib import Path

import pytest
from zarr.storage import LocalStore

from considerset.config.prior import PriorSettings
from considerset.draws.store import Draws
from considerset.errors import DamageError
from tests.fitting.helpers import assert_same_fit, fit
from tests.flows.helpers import ROOT, cut, lose


@pytest.fixture
def folder(undisturbed, tmp_path):
    return Path(shutil.copytree(undisturbed.path.parent.path, tmp_path / "MNL_RC"))


def assert_each_is_named(store, files, harms):
    assert files
    for file in files:
        whole = file.read_bytes()
        for harm in harms:
            harm(file)
            with pytest.raises(DamageError, match=re.escape(str(file))):
                Draws(store).verify()
            file.write_bytes(whole)
    Draws(store).verify()


@pytest.mark.parametrize("every", [9, pytest.param(1, marks=pytest.mark.slow)])
def test_any_lost_or_cut_file_of_the_first_release_is_named(tmp_path, every):
    shutil.unpack_archive(ROOT / "tests" / "formats" / "version-1.tar.gz", tmp_path, filter="data")
    store = tmp_path / "MNL_RC" / "draws.zarr"
    assert_each_is_named(store, sorted(path for path in store.rglob("*") if path.is_file())[::-every], (lose, cut))


def test_an_emptied_or_altered_chunk_is_named(folder):
    def alter(path):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)

    store = folder / "draws.zarr"
    assert_each_is_named(store, list(store.glob("posterior/beta/c/*/*/*")), (alter, lambda path: cut(path, 0)))


def test_columns_added_for_many_clusters_are_checked_too(tmp_path):
    store = Path(fit(tmp_path, prior=PriorSettings(alpha={"shape": 500, "rate": 2})).path.path)
    assert_each_is_named(store, list(store.glob("clusters/size/c/0/*/1")), [lose])


@pytest.mark.parametrize(("name", "harm"), [("subjects/sets/c/1/1/0/0", lose), ("posterior/beta/c/0/2/0", cut)])
def test_a_damaged_fit_is_not_read_and_is_made_again(folder, undisturbed, caplog, name, harm):
    harm(folder / "draws.zarr" / name)
    with pytest.raises(DamageError, match=name):
        list(Draws(folder / "draws.zarr").snapshots())
    assert_same_fit(fit(folder), undisturbed)
    assert f"{name} is missing or damaged" in caplog.text
    assert len(list(folder.parent.glob("superseded/*/summary.parquet"))) == 1


def test_a_chunk_that_is_lost_while_the_fit_fills_it_is_not_papered_over(tmp_path, undisturbed):
    def lose_open_chunk(label, done, total):
        if done == 60:
            lose(tmp_path / "MNL_RC/draws.zarr/subjects/sets/c/0/0/0/0")

    fit(tmp_path / "MNL_RC", sampler={"draws": 10})
    with pytest.raises(DamageError, match="subjects/sets"):
        fit(tmp_path / "MNL_RC", progress=lose_open_chunk)
    assert_same_fit(fit(tmp_path / "MNL_RC"), undisturbed)


def test_a_passing_fault_in_reading_is_no_damage(folder, monkeypatch):
    async def fail(self, key, *arguments, get=LocalStore.get, **options):
        if "/c/" in key:
            raise RuntimeError("can't start new thread")
        return await get(self, key, *arguments, **options)

    monkeypatch.setattr(LocalStore, "get", fail)
    with pytest.raises(RuntimeError, match="new thread"):
        fit(folder)
    assert not (folder.parent / "superseded").exists()


def test_a_damaged_earlier_fit_is_not_started_from(folder, undisturbed, tmp_path, caplog):
    lose(folder / "draws.zarr/subjects/sets/c/0/0/0/0")
    assert_same_fit(fit(tmp_path / "later", start_from=folder), undisturbed)
    assert "starts afresh" in caplog.text


def test_every_file_is_on_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    synced, named = set(), {}

    def sync(descriptor, fsync=os.fsync):
        synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def rename(source, target, replace=os.replace):
        inode = Path(source).stat().st_ino
        named[Path(target)] = inode in synced
        synced.discard(inode)
        replace(source, target)

    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr(os, "replace", rename)
    fit(tmp_path, sampler={"draws": 5})
    assert {tmp_path / "checkpoint.npz", tmp_path / "draws.zarr/posterior/beta/c/0/0/0"} <= set(named)
    assert all(named.values())
    assert tmp_path.stat().st_ino in synced
