"""What follows from declaring a parameter."""

import pytest

from considerset.config.model import PRESETS
from considerset.draws.snapshots import Snapshots
from considerset.fitting.diagnostics import convergence_warnings, has_converged, read_summary
from considerset.model.parameters import NORMAL_OF, PARAMETERS, Parameter
from considerset.sampler.engine.trace import OF_CHAIN, OF_SUBJECTS
from tests.fitting.helpers import fit


def test_every_parameter_is_read_off_the_state_and_every_thinned_one_reaches_the_analyses():
    assert {*OF_CHAIN, *OF_SUBJECTS, *NORMAL_OF.values()} == PARAMETERS.keys()
    assert {name for name, parameter in PARAMETERS.items() if parameter.thinned} <= set(Snapshots._fields)


def test_a_new_parameter_is_stored_summarised_and_judged(tmp_path, monkeypatch):
    sampler = {"warmup": 200, "draws": 600, "checkpoint_every": 600}
    assert has_converged(fit(tmp_path / "without", variant="MNL", sampler=sampler))
    monkeypatch.setitem(PARAMETERS, "stuck", Parameter("posterior", ("covariate",), lambda model: True))
    monkeypatch.setitem(OF_CHAIN, "stuck", lambda _, chain: chain.logit.beta + chain.key % 1000)
    draws = fit(tmp_path / "with", variant="MNL", sampler=sampler)
    assert draws.posterior()["stuck"].dims == ("chain", "draw", "covariate")
    assert "stuck[price]" in set(read_summary(tmp_path / "with")["parameter"])
    assert not has_converged(draws)
    assert "most of all stuck[price]" in convergence_warnings(draws)[0]


@pytest.mark.parametrize("variant", PRESETS)
def test_a_store_holds_exactly_the_parameters_of_its_model(tmp_path, variant):
    draws = fit(tmp_path, variant=variant, sampler={"warmup": 5, "draws": 5})
    assert {path.parent.name for path in draws.path.glob("*/*/zarr.json")} & PARAMETERS.keys() == set(draws.variables)
    assert ("random_cov" in draws.variables, "sets" in draws.variables, "alpha" in draws.variables) == (
        PRESETS[variant].random_slopes,
        PRESETS[variant].sets != "none",
        PRESETS[variant].sets == "mixture",
    )
