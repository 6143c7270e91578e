"""The shipped examples at full size, and installation outside the checkout."""

import json
import shutil
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest

from considerset.config.run import load_config
from considerset.sources import kilts
from considerset_flows.cli.demo import prepare_demo
from tests.flows.helpers import PROGRAMS, ROOT, bring_up


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*.yaml")), ids=lambda path: path.name)
def test_a_shipped_config_reads_where_simulate_writes(path):
    assert load_config(path).source.root == str(ROOT / "runs" / "simulated-extract")


@pytest.mark.slow
def test_the_demo_panel_and_a_config_that_the_user_has_edited(tmp_path):
    config = prepare_demo(str(tmp_path))
    panel = bring_up("panel", config, "cluster.workers=0").panel
    assert (len(panel.items), len(panel.training), panel.training["subject"].nunique()) == (101, 16_536, 1394)
    (tmp_path / "demo.yaml").write_text("edited")
    prepare_demo(str(tmp_path))
    assert (tmp_path / "demo.yaml").read_text() == "edited"


def test_a_missing_extract_is_simulated_once(tmp_path, caplog, monkeypatch):
    small = partial(kilts.write_extract, households=50, items=4, stores=3, weeks=52, purchases=500)
    monkeypatch.setattr(kilts, "write_extract", small)
    caplog.set_level("INFO", "considerset")
    config = shutil.copy(ROOT / "conf" / "kilts-simulated.yaml", tmp_path)
    for _ in range(2):
        job = bring_up("panel", config, "output=out", "source.root=extract", "cluster.workers=0")
    assert caplog.text.count("Simulating") == 1
    assert job.panel.occasions["holdout"].any()


@pytest.mark.slow
def test_the_simulated_example_recovers_the_price_coefficient_and_its_spread(tmp_path):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    subprocess.run([PROGRAMS / "considerset", "run", "conf/kilts-simulated.yaml"], cwd=tmp_path, check=True)
    truth = json.loads((tmp_path / "runs/simulated-extract/truth.json").read_text())
    fit = tmp_path / "runs/kilts-simulated/MNL_RC"
    summary = pd.read_parquet(fit / "summary.parquet").set_index("parameter")
    for name in ("beta", "random_sd"):
        estimate = summary.loc[f"{name}[price]"]
        assert abs(estimate["mean"] - truth[name]) < 3 * estimate["sd"]
    assert len(pd.read_parquet(fit / "elasticities.parquet")) == 101**2


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_a_clean_installation(tmp_path, origin):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("*.whl")
    programs = tmp_path / "env" / "bin"
    run(sys.executable, "-m", "venv", "env")
    run(programs / "pip", "install", "--constraint", ROOT / "constraints.txt", package)
    assert len(list(tmp_path.glob("env/lib/*/site-packages/considerset*/py.typed"))) == 2
    demo = run(programs / "considerset", "demo", "--set", "sampler={chains: 2, warmup: 50, draws: 50}")
    assert "Hold-out prediction" in demo.stdout
    assert "Traceback" not in demo.stderr
    assert (tmp_path / "runs" / "demo" / "report.html").exists()
