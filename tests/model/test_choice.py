"""Every fast kernel, gradient and curvature against the plain likelihood."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

from considerset.analysis.engine import logit as analysis
from considerset.analysis.engine.occasions import Occasions, first_on_offer, less_origin
from considerset.analysis.engine.states import Population, States
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.model.design.price_terms import PriceTerms
from considerset.model.design.specify import specify
from considerset.model.design.traits import centred
from considerset.model.laws import choice
from considerset.model.laws.slopes import own_slopes
from considerset.model.simulate.panels import simulate_choices
from considerset.model.simulate.prior import draw_world
from considerset.numerics.lanes import to_masks
from considerset.numerics.sums import UNIT
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.paper.plan import fill, item_terms, slope_terms, take_item
from considerset.sampler.sampler import Sampler
from considerset.sampler.terms.coefficients.curvature import curvature
from considerset.sampler.terms.coefficients.layout import unpack
from considerset.sampler.terms.coefficients.update import scores
from considerset.study.calibration import awkward_panel, in_time
from tests.sampler.harness import shard_at, with_cost_and_traits

ITEMS = 19
MODELS = {
    "both random": ModelSettings(fixed=("price", "feature"), random=("feature", "price")),
    "random but not fixed": ModelSettings(fixed=("price",), random=("feature",)),
    "tastes": ModelSettings(fixed=("price", "feature"), tastes=True),
    "in time": ModelSettings(fixed=("price", "feature"), tastes=True, drift=True, opened_by=["feature"], shocks=True),
    "factors": ModelSettings(fixed=("price", "feature"), factors=2),
    "factors and tastes in time": ModelSettings(fixed=("price", "feature"), factors=3, tastes=True, shocks=True),
    "slopes": ModelSettings(
        fixed=("price", "feature"),
        negative=["price"],
        by={"price": ["income", "region"], "feature": ["log(income)"]},
        instruments={"price": ["cost", "fuel"]},
    ),
}


@pytest.fixture(params=MODELS.values(), ids=MODELS)
def case(request):
    """A draw from the prior, both as a world and as the state of a shard."""
    rng = np.random.default_rng(0)
    panel = in_time(rng, awkward_panel(rng, [1, 3, 8, 20], ITEMS), weeks=7)
    panel = with_cost_and_traits(rng, panel) if request.param.by else panel
    modest = {"beta_var": 0.3, "shift_var": 0.05} if request.param.negative else {}  # or exp gives slopes of hundreds
    model = specify(panel, "MNL_RC", request.param, PriorSettings(taste_shape={"log_sd": 0.1}, **modest))
    world = draw_world(rng, model, panel)
    panel = replace(panel, occasions=panel.occasions.assign(choice=simulate_choices(rng, world, model, panel)))
    problem = prepare(panel, model)

    def at_world(chain, start):
        return {name: getattr(world, name) * problem.units(name) for name in start.keys() - {"sets", "membership"}} | {
            "sets": world.sets,
            "membership": world.cluster,
        }

    start = Sampler(problem, SamplerSettings(chains=1)).start(at_world)
    shard = shard_at(problem, start)
    start.population.chains[0].paths[:] = to_masks(world.paths)[: len(problem.choices.gap)]
    return SimpleNamespace(
        panel=panel,
        model=model,
        world=world,
        units=problem.units,
        logit=start.chains[0].logit,
        subjects=start.population.chains[0],
        ask=lambda operation, *arguments: shard.run([(0, Request(operation, arguments))])[0],
    )


def menus(case):
    return case.model.menus(case.panel, case.panel.occasions["market"].to_numpy())


def log_probabilities(case, **changes):
    own = case.world._replace(**changes).on_occasions(case.model, case.panel)
    utilities = choice.utility(own.intercepts, own.slopes, menus(case))
    return choice.log_probabilities(utilities, own.sets & case.panel.available)


def log_likelihoods(case, **changes):
    """By subject."""
    occasions = case.panel.occasions
    return np.bincount(occasions["subject"], log_probabilities(case, **changes)[occasions.index, occasions["choice"]])


def moved(case, step):
    """The world after a step in δ, β and τ, in the sampler's units."""
    delta, beta, tau = np.split(step, [ITEMS, ITEMS + len(case.logit.beta)])
    world = case.world
    return {
        "delta": world.delta + delta,
        **{name: value / case.units(name) for name, value in unpack(case.model, case.logit.beta + beta).items()},
        "effects": world.effects * np.exp(tau),
    }


def derivatives(function, size):
    return np.array([(function(step) - function(-step)) / 2e-5 for step in 1e-5 * np.eye(size)])


def information(case, size):
    """Σ_t Σ_j P·(∂ log P)(∂ log P)'."""
    slopes = derivatives(lambda step: log_probabilities(case, **moved(case, step)).clip(-1e9), size)
    return np.einsum("atj,btj,tj->ab", slopes, slopes, np.exp(log_probabilities(case)))


def test_the_plain_logit_is_the_formula_and_choices_follow_it():
    utilities = choice.utility(np.array([0.5, 0, -1]), np.array([-1.0, 2]), np.array([[1, 2, 0.5], [0, 1, 0]]))
    np.testing.assert_allclose(utilities, [-0.5, 0, -1.5])
    open_to, expected = np.array([True, False, True]), softmax([-0.5, -np.inf, -1.5])
    np.testing.assert_allclose(np.exp(choice.log_probabilities(utilities, open_to)), expected)
    chosen = choice.choose(np.random.default_rng(0), np.tile(utilities, (40_000, 1)), open_to)
    np.testing.assert_allclose(np.bincount(chosen) / 40_000, expected, atol=4 * 0.5 / 200)


def test_the_likelihood_and_its_gradient_in_the_intercepts_the_slopes_and_the_scale(case):
    sums = UNIT * case.ask(scores, case.logit)
    sums[:ITEMS] = np.bincount(case.panel.occasions["choice"], minlength=ITEMS) - sums[:ITEMS]
    gradient = derivatives(lambda step: log_likelihoods(case, **moved(case, step)).sum(), len(sums) - 1)
    np.testing.assert_allclose(sums, [*gradient, log_likelihoods(case).sum()], atol=1e-4)


def test_each_subjects_likelihood_and_gradient_in_b_at_a_proposal(case):
    scale = np.linspace(0.7, 1.2, len(case.model.random))
    case.ask(scores, case.logit, scale)
    effects = case.world.effects * scale
    gradient = derivatives(
        lambda step: log_likelihoods(case, effects=effects + step / case.units("effects")), len(scale)
    )
    np.testing.assert_allclose(
        case.subjects.score[:, 1].T, [log_likelihoods(case, effects=effects), *gradient], atol=1e-4
    )


def test_the_curvature_is_the_information(case):
    lower = UNIT * case.ask(curvature, case.logit, 1.0)
    np.testing.assert_allclose(lower, np.tril(information(case, len(lower))), atol=1e-4)


@pytest.mark.parametrize("case", [model for model in MODELS.values() if not model.beyond_the_paper], indirect=True)
def test_the_papers_terms_for_the_slopes_and_for_one_intercept(case):
    fixed, size = len(case.model.fixed), ITEMS + len(case.model.fixed) + len(case.model.random)
    gradient = derivatives(lambda step: log_likelihoods(case, **moved(case, step)).sum(), size)
    bend, slopes, total = information(case, size), slice(ITEMS, ITEMS + fixed), log_likelihoods(case).sum()
    expected = [total, *gradient[slopes], *np.tril(bend[slopes, slopes]).ravel()]
    np.testing.assert_allclose(UNIT * case.ask(slope_terms, *case.logit[:2]), expected, atol=1e-4)

    item = case.panel.occasions["choice"].mode()[0]
    case.ask(fill, case.logit)
    case.ask(take_item, case.logit, item)
    terms = UNIT * case.ask(item_terms, 0.0)
    np.testing.assert_allclose(terms, [0, gradient[item], bend[item, item]], atol=1e-4)
    gain = log_likelihoods(case, **moved(case, 0.4 * np.eye(size)[item])).sum() - total
    assert UNIT * case.ask(item_terms, 0.4)[0] == pytest.approx(gain, abs=1e-4)


def test_the_analyses_probabilities_and_likelihood(case):
    rows, own = case.panel.occasions, case.world
    origin = first_on_offer(menus(case), case.panel.available)
    occasions = Occasions(
        **dict.fromkeys(Occasions._fields)
        | {name: rows[name].to_numpy() for name in ("subject", "choice")}
        | {"times": np.ones(len(rows)), "visit": rows.index.to_numpy()}
        | {"row": rows.index.to_numpy(), "period": np.unique(rows["time"], return_inverse=True)[1]}
        | {"values": less_origin(menus(case), origin), "origin": origin}
        | {"available": case.panel.available, "prices": PriceTerms.none(len(rows))}
    )
    known = {
        "slopes": own_slopes(case.model, own, centred(case.model.traits, case.panel, case.panel.subjects))[None],
        "paths": own.paths[None, : len(rows) * case.model.sets_change],
        "sets": own.sets[None],
        "tastes": own.tastes[None],
        "factors": own.factors[None],
    }
    shared = {"delta": own.delta[None], "weekly": own.shocks[None].astype(np.float32), "loadings": own.loadings.T[None]}
    known["population"] = Population(**dict.fromkeys(Population._fields) | shared)
    states = States(**dict.fromkeys(States.__annotations__) | known)
    np.testing.assert_allclose(analysis.probabilities(occasions, states)[0], np.exp(log_probabilities(case)), atol=1e-6)
    np.testing.assert_allclose(analysis.log_likelihood(occasions, states)[0], log_likelihoods(case), atol=1e-4)
