import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.fitting.diagnostics import convergence_warnings, has_converged, read_summary, summarise
from considerset.model.simulate.panels import simulate_panel
from tests.fitting.helpers import PANEL, fit

LONG = {"warmup": 200, "draws": 600, "checkpoint_every": 1000}


@pytest.fixture(scope="module")
def recovered(tmp_path_factory):
    panel, truth = simulate_panel(subjects=400, items=8, occasions=12)
    return panel, truth, fit(tmp_path_factory.mktemp("recovered"), panel, sampler=LONG)


def test_the_truth_is_recovered(recovered):
    _, truth, draws = recovered
    summary = read_summary(draws.path.parent).set_index("parameter")
    for name, value in {"beta[price]": truth.beta, "random_sd[price]": truth.random_sd}.items():
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"]
    assert list(summary) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert has_converged(draws)


def test_inclusion_is_certain_for_bought_items_and_foretells_the_rest(recovered):
    panel, truth, draws = recovered
    table = pd.read_parquet(draws.path.parent / "consideration.parquet")
    inclusion = table.pivot(index="subject", columns="item", values="probability").loc[panel.subjects, panel.items]
    inclusion = inclusion.to_numpy()
    assert (inclusion[panel.training["subject"], panel.training["choice"]] == 1).all()
    unsure = inclusion < 1
    assert inclusion[unsure & truth.sets].mean() > 2 * inclusion[unsure & ~truth.sets].mean()


def test_the_store_opens_in_xarray_and_arviz(undisturbed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    tree = xr.open_datatree(undisturbed.path.path, engine="zarr", consolidated=False)
    assert tree["posterior/delta"].dims == ("chain", "draw", "item")
    assert (tree["posterior/delta"].sel(item="other") == 0).all()
    ours = read_summary(undisturbed.path.parent).set_index("parameter").loc["beta[price]"]
    for source in (tree, undisturbed.to_datatree()):
        theirs = arviz.summary(arviz.from_datatree(source), var_names="beta", round_to="none").loc["beta[price]"]
        np.testing.assert_allclose(theirs[["mean", "ess_bulk", "r_hat"]], ours[["mean", "ess_bulk", "r_hat"]])


def test_snapshots_pair_everything_from_one_iteration(undisturbed):
    chosen, delta = np.array([7, 2, 30]), undisturbed.read("delta")[:, ::3].reshape(-1, 6)
    whole = [
        np.concatenate(field) for field in zip(*((b.effects, b.sets) for b in undisturbed.snapshots()), strict=True)
    ]
    numbers = []
    for batch in undisturbed.snapshots(chosen, limit=9):
        numbers += batch.number.tolist()
        np.testing.assert_array_equal(batch.delta, delta[batch.number])
        np.testing.assert_array_equal(batch.effects, whole[0][batch.number][:, chosen])
        np.testing.assert_array_equal(batch.sets, whole[1][batch.number][:, chosen])
        np.testing.assert_allclose(batch.weight.sum(axis=1), 1)
        assert (np.take_along_axis(batch.size, batch.membership, axis=1) > 0).all()
    assert len(set(numbers)) == 9


def test_the_store_grows_when_a_draw_has_more_clusters_than_it_has_columns(tmp_path):
    draws = fit(tmp_path, prior=PriorSettings(alpha={"shape": 500, "rate": 2}))
    clusters = np.concatenate([np.count_nonzero(batch.size, axis=1) for batch in draws.snapshots()])
    assert clusters.max() > 32
    np.testing.assert_array_equal(clusters, draws.read("n_clusters")[:, ::3].ravel())


def test_standardised_covariates_make_the_fit_independent_of_units(tmp_path, caplog):
    in_cents, model = replace(PANEL, values=PANEL.values * 128), ModelSettings(standardize=True)
    dollars, cents = fit(tmp_path / "a", model=model), fit(tmp_path / "b", in_cents, model=model)
    np.testing.assert_array_equal(dollars.read("beta"), cents.read("beta") * 128)
    np.testing.assert_array_equal(dollars.read("random_cov"), cents.read("random_cov") * 128**2)
    assert "prior is strong" not in caplog.text
    fit(tmp_path / "c", in_cents)
    assert "in cents?), so the default prior is strong" in caplog.text


def test_a_model_may_lack_covariates_or_intercepts(tmp_path):
    shares = fit(tmp_path / "a", variant="MNL", model=ModelSettings(fixed=()), sampler=LONG)
    counts = np.bincount(PANEL.training["choice"])
    assert abs(shares.read("delta").mean(axis=(0, 1)) - np.log(counts / counts[-1])).max() < 0.1
    slopes = fit(tmp_path / "b", model=ModelSettings(intercepts=False))
    assert not slopes.read("delta").any()
    assert not read_summary(tmp_path / "b")["parameter"].str.startswith("delta").any()


def test_a_warm_start_needs_no_warm_up_to_be_in_the_posterior(recovered, tmp_path):
    panel, _, earlier = recovered
    warm = fit(tmp_path, panel, sampler={"warmup": 0, "draws": 1}, start_from=earlier.path.parent)
    for name in ("beta", "delta", "random_cov"):
        posterior = earlier.read(name)
        assert (abs(warm.read(name) - posterior.mean(axis=(0, 1))) <= 4 * posterior.std(axis=(0, 1))).all()


def test_chains_that_disagree_are_reported_in_plain_words(recovered, tmp_path):
    shutil.copytree(recovered[2].path.parent.path, tmp_path / "fit")
    store = zarr.open_group(tmp_path / "fit" / "draws.zarr")
    store["posterior/beta"][0] += 1
    store["sample_stats/n_large_clusters"][0] += 3
    draws = Draws(tmp_path / "fit" / "draws.zarr")
    summarise(draws).to_parquet(tmp_path / "fit" / "summary.parquet")
    found = " ".join(convergence_warnings(draws))
    assert "most of all beta[price]" in found
    assert "disagree about the clusters" in found
    assert not has_converged(draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": ModelSettings(reference="item 9")}, r'`model.reference` names "item 9".*item 5'),
        ({"model": ModelSettings(random=())}, "MNL_RC has random effects, but `model.random` names no covariate"),
        ({"sampler": {"chains": 10**9}}, "needs about .* GB of memory"),
        ({"panel": replace(PANEL, occasions=PANEL.occasions.assign(holdout=True))}, "Every occasion is held out"),
    ],
)
def test_bad_settings_are_refused_before_a_stored_fit_is_touched(undisturbed, options, message):
    with pytest.raises(InputError, match=message):
        fit(undisturbed.path.parent, **options)
    assert Draws(undisturbed.path).fingerprint == undisturbed.fingerprint


def test_a_store_of_a_later_format_is_refused_and_kept(undisturbed, tmp_path):
    shutil.copytree(undisturbed.path.parent.path, tmp_path / "fit")
    root = tmp_path / "fit" / "draws.zarr" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 99
    root.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="format version 99"):
        fit(tmp_path / "fit")
    assert json.loads(root.read_text()) == metadata
