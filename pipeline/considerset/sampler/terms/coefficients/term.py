"""The covariates, and the priors, starting values and draws of δ and β."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from considerset.arrays import Floats, Singles
from considerset.config.sampler import SamplerSettings
from considerset.model.laws.slopes import coefficient_moments
from considerset.model.parameters import Variables
from considerset.numerics.lanes import padded, zeros
from considerset.sampler.core.problem import Choices, Problem
from considerset.sampler.core.state import Chain
from considerset.sampler.core.term import ChainReaders, Fields, Term, Training
from considerset.sampler.terms.coefficients.layout import layout_of, pack, scaled_controls, unpack
from considerset.sampler.terms.coefficients.state import LogitParameters, Tuning


class CoefficientsTerm(Term):
    def data(self, training: Training) -> Fields:
        specification = training.specification
        covariates = _covariates(training)
        negative = np.zeros(covariates.shape[1])
        for k, name in enumerate(specification.covariates):
            if name in specification.negative:
                negative[k] = training.panel.spread(name)
        layout = layout_of(specification)
        return {
            "covariates": covariates,
            "column": layout.column,
            "trait": layout.trait,
            "negative": negative,
            "errors": max(specification.controls - 1, 0),
        }

    def priors(self, training: Training, choices: Choices) -> Fields:
        specification = training.specification
        prior = specification.prior
        items = training.panel.items
        reference = items.get_loc(specification.reference)
        fixed = len(specification.fixed)

        mean = np.zeros(len(choices.column))
        for k in np.flatnonzero(choices.negative[:fixed]):
            mean[k] = -math.log(choices.negative[k])
        variances: list[ArrayLike] = [
            prior.beta_var * training.prior_units[:fixed] ** 2,
            [prior.shift_var] * np.count_nonzero(choices.trait),
            [prior.beta_var] if specification.stage else [],
            [1.0] * choices.errors,
        ]
        return {
            "free": np.flatnonzero((np.arange(len(items)) != reference) & specification.intercepts),
            "reference": int(reference),
            "delta_precision": 1 / prior.delta_var,
            "delta_centred": specification.centres_intercepts,
            "beta_mean": mean,
            "beta_precision": 1 / np.concatenate(variances),
            "fixed": fixed,
        }

    def start(self, rng: np.random.Generator, problem: Problem, settings: SamplerSettings) -> Variables:
        """δ scattered about the market shares, half of which the sets explain, and β about its prior mean."""
        model = problem.model
        log_shares = np.log((model.purchases + 0.5) / (model.purchases[model.reference] + 0.5))
        if problem.specification.has_sets:
            log_shares *= 0.5
        delta = np.zeros(len(log_shares))
        delta[model.free] = log_shares[model.free] + rng.normal(0, 0.3, len(model.free))
        beta = rng.normal(model.beta_mean, np.minimum(0.5, model.beta_precision**-0.5))
        beta[model.fixed :] /= math.sqrt(1 + len(beta) - model.fixed)
        return {"delta": delta, **unpack(problem.specification, beta)}

    def chain(self, problem: Problem, start: Variables) -> Fields:
        beta = pack(problem.specification, start)
        precision = np.linalg.inv(start["random_cov"])
        size = len(problem.model.free) + len(beta) + len(precision)
        return {
            "logit": LogitParameters(start["delta"], beta, precision),
            "tuning": Tuning(information=np.zeros((size, size)), root=np.eye(size), angle=np.ones(1)),
            "accepted": False,
        }

    def chain_readers(self) -> ChainReaders:
        return {
            "delta": lambda _, chain: chain.logit.delta,
            "beta": lambda problem, chain: chain.logit.beta[: problem.model.fixed],
            "slope_shift": partial(_part_of_beta, "slope_shift"),
            "control": partial(_part_of_beta, "control"),
            "first_stage": partial(_part_of_beta, "first_stage"),
            "accepted": lambda _, chain: chain.accepted,
        }

    def finish(self, problem: Problem, draws: Variables) -> Variables:
        """If some coefficients are `negative`, β and D make way for the moments of the coefficients themselves."""
        if "beta" not in draws or not problem.specification.negative:
            return draws
        normal_mean = draws["beta"]
        normal_cov = draws.get("random_cov", np.zeros((*normal_mean.shape[:2], 0, 0)))
        mean, covariance = coefficient_moments(problem.specification, normal_mean, normal_cov)
        moments = {"beta": mean, "random_cov": covariance, "normal_mean": normal_mean, "normal_cov": normal_cov}
        return draws | {name: values for name, values in moments.items() if name in problem.parameters}


def _covariates(training: Training) -> Singles:
    """(market, covariate, padded item), centred within each menu and divided by their spread."""
    panel = training.panel
    specification = training.specification
    items = len(panel.items)
    plain = len(specification.covariates)
    spreads = [panel.spread(name) for name in specification.covariates]
    covariates = zeros(len(training.menus), max(plain + specification.controls, 1), padded(items))
    for rows, menus in training.menus_in_batches():
        for k, name in enumerate(specification.covariates):
            covariates[rows, k, :items] = panel.centred(name, menus) / spreads[k]
        if specification.stage:
            controls = specification.stage.controls(panel, menus)
            covariates[rows, plain:, :items] = scaled_controls(specification, controls)
    return covariates


def _part_of_beta(name: str, problem: Problem, chain: Chain) -> Floats:
    return unpack(problem.specification, chain.logit.beta)[name]
