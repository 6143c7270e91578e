import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.report import ReportSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.scenario import AnalysisSettings
from considerset.errors import InputError
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.report import formats, sections
from considerset.report.page import write_report
from considerset.storage import locate
from tests.report.runs import ID_PREFIX, store_results

ALWAYS = ["findings", "coverage", "estimates"]


def sections_of(html):
    return re.findall(r'<section id="(\w+)"', html)


def words(html):
    return " ".join(re.sub(r"<style.*?</style>|<[^>]*>", "", html, flags=re.DOTALL).split())


@pytest.fixture
def rewrite(small, tmp_path):
    """Write another report on a copy of the small run."""
    shutil.copytree(small.folder, tmp_path, dirs_exist_ok=True)

    def write(variants, weighted=False, **settings):
        page = write_report(
            tmp_path, small.panel, variants, ReportSettings(**settings), analysis=AnalysisSettings(weighted=weighted)
        )
        return page.read_text("utf-8")

    return write


def test_the_sections_come_in_order(small):
    rest = ["consideration", "changes", "segments", "elasticities", "prices", "prediction", "diagnostics"]
    assert sections_of(small.html) == ALWAYS + rest
    assert not re.search(r"\b(nan|None|inf)\b", words(small.html))


def test_the_findings_quote_the_tables(large):
    findings = words(large.html.split('<section id="')[1])
    funnel = pd.read_parquet(large.folder / "MNL_RC/funnel.parquet")
    own = pd.read_parquet(large.folder / "MNL_RC/elasticities.parquet").query("item == price_of")
    assert f"It considers {funnel['considered'].sum():.1f} of the 101" in findings
    assert f"most widely considered single item is {funnel['item'][funnel['considered'].idxmax()]}," in findings
    assert f"the typical item {abs(own['mean'].median()):.2f}% of its demand" in findings
    assert "set against MNL_R " in findings
    assert "Prices are taken as exogenous" in findings


def test_while_sets_are_untested_every_finding_about_them_says_if(small):
    headlines = re.findall(r"<div><h3>(.*?)</h3>", small.html.split('<section id="')[1])
    about_sets = [headline for headline in headlines if re.search("consider|sets|segments", headline, re.IGNORECASE)]
    assert len(about_sets) == 3
    assert all(headline.startswith("If there are sets") for headline in about_sets)


def test_a_convergence_warning_comes_before_the_findings(large, rewrite, monkeypatch):
    assert large.html.index('role="alert"') < large.html.index('class="findings"')
    monkeypatch.setattr(sections, "convergence_warnings", lambda draws: [])
    assert 'role="alert"' not in rewrite(["MNL"])


@pytest.mark.parametrize(
    ("variants", "main", "more"),
    [
        (["MNL_R", "MNL"], "MNL_R", []),
        (["MNL_C"], "MNL_C", ["consideration", "segments"]),
        (["MNL_C_K1", "MNL_RC_K1"], "MNL_RC_K1", ["consideration"]),
    ],
)
def test_some_of_the_models_give_the_sections_that_they_can(rewrite, variants, main, more):
    html = rewrite(variants)
    assert sections_of(html) == [*ALWAYS, *more, "elasticities", "prices", "prediction", "diagnostics"]
    assert f"results are from {main} " in words(html)
    assert ("45-degree" in html) == (len(variants) > 1)
    assert not re.search(r"\b(nan|None|inf)\b", words(html))


def test_a_bare_fit_without_price_hold_out_or_intercepts_on_a_remote_store(tmp_path):
    panel = replace(simulate_panel(30, 3, holdout=0)[0], covariates=("$a_$<i>",))
    folder, model = locate(f"memory://{tmp_path.name}"), ModelSettings(fixed="$a_$<i>", intercepts=False)
    fit_model(panel, "MNL_C", folder / "MNL_C", model=model, sampler=SamplerSettings(chains=1, warmup=5, draws=5))
    html = write_report(folder, panel, ["MNL_C"], ReportSettings(csv=True)).read_text("utf-8")
    assert sections_of(html) == [*ALWAYS, "consideration", "segments", "diagnostics"]
    assert "prediction is untested" in html
    assert "Coefficient of $a_$&lt;i&gt;</text>" in html
    assert (folder / "MNL_C/funnel.csv").exists()
    assert not (folder / "prediction_comparison.parquet").exists()


def test_an_outside_option_a_learned_prior_and_an_item_that_is_never_offered(tmp_path):
    panel = simulate_panel(30, 7)[0]
    panel = replace(
        panel,
        items=panel.items.append(pd.Index(["never"])),
        values=np.pad(panel.values, [(0, 0), (0, 0), (0, 1)]),
        available=np.pad(panel.available, [(0, 0), (0, 1)]),
        outside="item 1",
    )
    settings = {"prior": PriorSettings(attention="learned"), "sampler": SamplerSettings(warmup=10, draws=10)}
    store_results(panel, fit_model(panel, "MNL_RC_K1", tmp_path / "MNL_RC_K1", **settings))
    text = words(write_report(tmp_path, panel, ["MNL_RC_K1"], ReportSettings()).read_text("utf-8"))
    assert "Not charted: item 1, which 100% of households consider" in text
    assert "no purchase of 1 item" in text
    assert "no outside option" not in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_household_ids_appear_only_on_request(small, rewrite):
    assert ID_PREFIX not in small.html
    assert ID_PREFIX not in rewrite(["MNL"], household=f"{ID_PREFIX}7")
    assert f"Household {ID_PREFIX}7" in rewrite(["MNL"], household=f"{ID_PREFIX}7", household_ids=True)


def test_weights_and_the_chosen_pair_reach_the_tables_and_the_page(small, rewrite, tmp_path):
    html = words(rewrite(["MNL", "MNL_C_K1", "MNL_RC_K1"], weighted=True, compare=["MNL_RC_K1", "MNL_C_K1"]))
    assert "survey weights" in html
    assert "results are from MNL_C_K1 " in html
    assert "set against MNL_RC_K1 " in html
    shares = small.panel.training.groupby("choice")["weight"].sum() / small.panel.training["weight"].sum()
    assert list(pd.read_csv(tmp_path / "MNL_C_K1/funnel.csv")["share"]) == pytest.approx(list(shares))


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"compare": ["MNL", "MNL_RC"]}, "report.compare"), ({"household": "nobody"}, 'no household "nobody"')],
)
def test_bad_settings_leave_the_old_page(small, rewrite, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        rewrite(["MNL"], **settings)
    assert (tmp_path / "report.html").read_text("utf-8") == small.html


def test_csv_covers_every_table_and_only_on_request(small, large):
    assert all(table.with_suffix(".csv").exists() for table in small.folder.rglob("*.parquet"))
    assert "\"'=SUM(A1)" in (small.folder / "MNL_RC/elasticities.csv").read_text("utf-8-sig")
    assert not list(large.folder.rglob("*.csv"))


def test_the_manual_names_every_table_and_column(small, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/results.md").read_text("utf-8").splitlines()
    for path in [*small.folder.glob("*.parquet"), *small.folder.glob("FULL/*.parquet")]:
        row = next(line for line in manual if re.match(rf"\| [^|]*`{path.stem}`", line))
        columns = {re.sub(r"\[.*", "[…]", name) for name in pd.read_parquet(path)}
        named = set(re.findall(r"[\w\[\]…]+", " ".join(re.findall("`(.*?)`", row))))
        named |= {f"{name}_{end}" for name in re.findall(r"`(\w+)`±", row) for end in ("sd", "lower", "upper")}
        assert columns <= named, path.name


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        ("number", -0.00123, "−0.0012"),
        ("number", 1234.5678, "1,235"),
        ("number", float("nan"), "–"),
        ("fixed", -0.001, "0.00"),
        ("percent", 0.0001, "<0.1%"),
        ("percent", 0.997, ">99%"),
        ("percent", 1 - 1e-15, "100%"),
        ("percent", 0.0512, "5.1%"),
    ],
)
def test_rounding_never_misleads(style, value, text):
    assert formats.FILTERS[style](value) == text
