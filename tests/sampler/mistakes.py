"""Slips that are easy to make in this sampler, to show that the exactness tests would notice them."""

import numpy as np

from considerset.sampler import iteration
from considerset.sampler.engine import problem
from considerset.sampler.factors import rounds as factors
from considerset.sampler.paths import rounds
from considerset.sampler.updates import shocks


def _with_wrong_model(monkeypatch, names, change):
    for name in names:
        right = getattr(iteration, name)
        monkeypatch.setattr(
            iteration, name, lambda stream, model, *rest, right=right: right(stream, change(model), *rest)
        )


def wrong_wishart_scale(monkeypatch):
    """R where R⁻¹ belongs."""
    users = ["draw_precision", "propose_coefficients", "judge_coefficients"]
    _with_wrong_model(monkeypatch, users, lambda m: m._replace(wishart_rate=1 / m.wishart_rate))


def dropped_jacobian(monkeypatch):
    """Scaling √D by e^τ has the Jacobian e^((d + 1)·τ); without it the degrees of freedom are that much higher."""
    _with_wrong_model(
        monkeypatch,
        ["propose_coefficients", "judge_coefficients"],
        lambda m: m._replace(wishart_df=m.wishart_df + len(m.wishart_rate) + 1),
    )


def wrong_alpha_update(monkeypatch):
    """The shape of Escobar and West's mixture is off by one."""
    _with_wrong_model(monkeypatch, ["update_mixture"], lambda m: m._replace(alpha_shape=m.alpha_shape + 1))


MISTAKES = [wrong_wishart_scale, dropped_jacobian, wrong_alpha_update]


def shape_ignores_repeats(monkeypatch):
    """Γ(a + n) / (Γ(a)·aⁿ) is left out of the shape's target."""
    _with_wrong_model(monkeypatch, ["update_shape"], lambda m: m._replace(repeats=m.repeats[:0]))


def sets_ignore_tastes(monkeypatch):
    """The sets are drawn with e^(−A) where (1 + A/a)^(−a) belongs."""
    right = iteration.draw_sets
    monkeypatch.setattr(
        iteration, "draw_sets", lambda *given: right(*given[:-1], given[-1]._replace(taste_shape=float("inf")))
    )


TASTE_MISTAKES = [shape_ignores_repeats, sets_ignore_tastes]


def redraws_count_as_members(monkeypatch):
    """q is drawn as if each subject had one draw for each item, and never more."""
    right = iteration.update_mixture

    def wrong(stream, model, chain, counts):
        inside = counts[:, : len(model.latent)].clip(max=counts[:, -1:])
        right(stream, model, chain, np.column_stack([inside, counts[:, -1]]))

    monkeypatch.setattr(iteration, "update_mixture", wrong)


def paths_ignore_openings(monkeypatch):
    right = rounds.draw_paths
    monkeypatch.setattr(
        rounds, "draw_paths", lambda *given: right(*given[:-1], given[-1]._replace(opening=given[-1].opening / 1000))
    )


def shocks_drop_a_jacobian(monkeypatch):
    """φ moves on the logit scale, and its prior is taken on its own."""
    right = shocks._log_prior
    monkeypatch.setattr(shocks, "_log_prior", lambda prior, sd, phi: right(prior, sd, phi) - np.log(phi * (1 - phi)))


TIME_MISTAKES = [redraws_count_as_members, paths_ignore_openings, shocks_drop_a_jacobian]


def negative_prior_in_the_wrong_units(monkeypatch):
    """The prior of a log-normal slope is centred as if the covariate were twice as spread out."""
    users = ["shift_mean", "propose_coefficients", "judge_coefficients"]
    _with_wrong_model(monkeypatch, users, lambda m: m._replace(beta_mean=m.beta_mean - np.log(2) * (m.beta_mean != 0)))


def independent_slopes_lose_freedom(monkeypatch):
    """Each variance has the degrees of freedom of the last in Bartlett's decomposition."""
    _with_wrong_model(monkeypatch, ["draw_precision"], lambda m: m._replace(wishart_df=m.wishart_df - 1))


def traits_leave_the_effects(monkeypatch):
    """Π moves given η, and b goes the same way."""
    right = iteration.shift_traits
    monkeypatch.setattr(iteration, "shift_traits", lambda *given: -right(*given))


def horseshoe_takes_scales_for_variances(monkeypatch):
    right = iteration.shrunken
    monkeypatch.setattr(
        iteration, "shrunken", lambda *given: right(*given[:-1], given[-1]._make(each**0.5 for each in given[-1]))
    )


def residual_is_taken_the_wrong_way_round(monkeypatch):
    """The fitted price less the price."""
    right = problem.scaled_controls
    monkeypatch.setattr(problem, "scaled_controls", lambda *given: -right(*given))


SLOPE_MISTAKES = {
    "negative": negative_prior_in_the_wrong_units,
    "independent": independent_slopes_lose_freedom,
    "by": traits_leave_the_effects,
    "horseshoe": horseshoe_takes_scales_for_variances,
    "instruments": residual_is_taken_the_wrong_way_round,
}


def stretch_drops_its_jacobian(monkeypatch):
    """As if there were no subjects whose f is stretched."""
    right = factors._stretch
    monkeypatch.setattr(factors, "_stretch", lambda rng, model, *rest: right(rng, model._replace(subjects=1), *rest))


def loadings_count_the_data_twice(monkeypatch):
    right = factors.sum_item_terms
    monkeypatch.setattr(factors, "sum_item_terms", lambda *given: 2 * right(*given))


FACTOR_MISTAKES = [stretch_drops_its_jacobian, loadings_count_the_data_twice]
