"""Slips that are easy to make in this sampler, to show that the exactness tests would notice them."""

import numpy as np

from considerset.sampler.terms.coefficients import term as coefficients_term
from considerset.sampler.terms.coefficients import update as coefficients
from considerset.sampler.terms.effects import covariance
from considerset.sampler.terms.factors import items
from considerset.sampler.terms.factors import update as factors
from considerset.sampler.terms.paths import items as whole_items
from considerset.sampler.terms.paths import update as paths
from considerset.sampler.terms.sets import mixture
from considerset.sampler.terms.sets import update as sets
from considerset.sampler.terms.shocks import update as shocks
from considerset.sampler.terms.tastes import shape
from considerset.sampler.terms.traits import update as traits

HOMES = {
    "propose_coefficients": coefficients,
    "judge_coefficients": coefficients,
    "draw_precision": covariance,
    "given_rates": covariance,
    "shift_mean": covariance,
    "draw_mixture": mixture,
}


def _with_wrong_model(monkeypatch, names, change):
    for name in names:
        right = getattr(HOMES[name], name)
        monkeypatch.setattr(
            HOMES[name], name, lambda stream, model, *rest, right=right: right(stream, change(model), *rest)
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
    _with_wrong_model(monkeypatch, ["draw_mixture"], lambda m: m._replace(alpha_shape=m.alpha_shape + 1))


MISTAKES = [wrong_wishart_scale, dropped_jacobian, wrong_alpha_update]


def shape_ignores_repeats(monkeypatch):
    """Γ(a + n) / (Γ(a)·aⁿ) is left out of the shape's target."""
    monkeypatch.setattr(shape, "count_repeats", lambda problem: np.zeros((0, 2)))


def sets_ignore_tastes(monkeypatch):
    """The sets are drawn with e^(−A) where (1 + A/a)^(−a) belongs."""
    right = sets.draw_sets
    monkeypatch.setattr(
        sets, "draw_sets", lambda *given: right(*given[:-1], given[-1]._replace(taste_shape=float("inf")))
    )


TASTE_MISTAKES = [shape_ignores_repeats, sets_ignore_tastes]


def redraws_count_as_members(monkeypatch):
    """q is drawn as if each subject had one draw for each item, and never more."""
    right = mixture.redraw_mixture

    def wrong(turn, chain, counts, draw):
        inside = counts[:, : len(turn.model.latent)].clip(max=counts[:, -1:])
        return right(turn, chain, np.column_stack([inside, counts[:, -1]]), draw)

    monkeypatch.setattr(mixture, "redraw_mixture", wrong)


def paths_ignore_openings(monkeypatch):
    right = paths.draw_paths
    monkeypatch.setattr(
        paths, "draw_paths", lambda *given: right(*given[:-1], given[-1]._replace(opening=given[-1].opening / 1000))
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
    right = traits.shift_traits

    def wrong(*given):
        beta, change = right(*given)
        return beta, -change

    monkeypatch.setattr(traits, "shift_traits", wrong)


def horseshoe_takes_scales_for_variances(monkeypatch):
    right = traits.shrunken
    monkeypatch.setattr(
        traits, "shrunken", lambda *given: right(*given[:-1], given[-1]._make(each**0.5 for each in given[-1]))
    )


def residual_is_taken_the_wrong_way_round(monkeypatch):
    """The fitted price less the price."""
    right = coefficients_term.scaled_controls
    monkeypatch.setattr(coefficients_term, "scaled_controls", lambda *given: -right(*given))


def half_t_scale_is_taken_for_a_variance(monkeypatch):
    users = ["given_rates", "propose_coefficients", "judge_coefficients"]
    _with_wrong_model(monkeypatch, users, lambda m: m._replace(spread_scale=m.spread_scale**0.5))


SLOPE_MISTAKES = {
    "half-t": half_t_scale_is_taken_for_a_variance,
    "negative": negative_prior_in_the_wrong_units,
    "independent": independent_slopes_lose_freedom,
    "by": traits_leave_the_effects,
    "horseshoe": horseshoe_takes_scales_for_variances,
    "instruments": residual_is_taken_the_wrong_way_round,
}


def stretch_drops_its_jacobian(monkeypatch):
    """As if there were no subjects whose f is stretched."""
    right = factors.stretch_factors
    monkeypatch.setattr(
        factors, "stretch_factors", lambda rng, model, *rest: right(rng, model._replace(subjects=1), *rest)
    )


def loadings_count_the_data_twice(monkeypatch):
    right = items.sum_item_terms
    monkeypatch.setattr(items, "sum_item_terms", lambda *given: 2 * right(*given))


FACTOR_MISTAKES = [stretch_drops_its_jacobian, loadings_count_the_data_twice]


def whole_items_take_the_default_prior_of_attention(monkeypatch):
    right = whole_items._target
    monkeypatch.setattr(whole_items, "_target", lambda *given: right(*given)._replace(shapes=(1.5, 3.5)))


def opening_drops_its_jacobian(monkeypatch):
    monkeypatch.setattr(paths, "_log_prior_of_roots", lambda roots, mean: -(roots**2) / mean)


TILL_MISTAKES = [whole_items_take_the_default_prior_of_attention, opening_drops_its_jacobian]
