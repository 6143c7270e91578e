"""The posterior of a tiny panel without MCMC.

Sets and partitions are enumerated, q is integrated in closed form and α by quadrature. δ, β, D, b and any tastes are
integrated by weighting draws from their prior, which gives a known standard error.
"""

from itertools import product

import numpy as np
from scipy import integrate, stats
from scipy.special import betaln, gammaln

from considerset.model.design.specify import specify

BATCHES, DRAWS, EFFECTS = 20, 1000, 12


def statistics(world):
    """What `posterior_means` gives the means of."""
    cov = world.random_cov
    together = (world.cluster[:, None] == world.cluster)[np.triu_indices(len(world.cluster), 1)]
    partition = [world.alpha, len(set(world.cluster)), *together]
    sets = world.sets[:, :-1].ravel()
    shape = [np.log(world.taste_shape), np.log(world.taste_shape) ** 2] * bool(np.isfinite(world.taste_shape))
    return [*world.delta[:-1], *world.beta, *world.beta**2, np.log(cov[0, 0]), cov[0, 1], *shape, *sets, *partition]


def partitions(count):
    labelled = product(*(range(i + 1) for i in range(count)))
    return [np.array(p) for p in labelled if all(h <= max(p[:i], default=-1) + 1 for i, h in enumerate(p))]


def set_prior(configurations, prior, clustered=True):
    """For each configuration (subject, item): its probability times 1, α, the clusters, and who sits with whom."""
    subjects = configurations.shape[1]
    a, b = prior.attention.shapes
    density = stats.gamma(prior.alpha.shape, scale=1 / prior.alpha.rate).pdf
    table = 0
    for labels in partitions(subjects)[: None if clustered else 1]:
        sizes = np.bincount(labels)

        def moment(power, sizes=sizes):
            def integrand(alpha):
                seating = len(sizes) * np.log(alpha) + gammaln(sizes).sum() + gammaln(alpha) - gammaln(alpha + subjects)
                return alpha**power * np.exp(seating) * density(alpha)

            return integrate.quad(integrand, 0, np.inf)[0]

        counts = np.stack([configurations[:, labels == h].sum(axis=1) for h in range(len(sizes))], axis=1)
        sets = np.exp((betaln(a + counts, b + sizes[:, None] - counts) - betaln(a, b)).sum(axis=(1, 2)))
        mass = moment(0)
        table += np.outer(sets, [mass, moment(1), mass * len(sizes), *(mass * (labels[:, None] == labels).ravel())])
    return table


def posterior_means(panel, model, prior):
    """Means and their standard errors under MNL_RC, where the last item is the outside option."""
    rng = np.random.default_rng(1)
    subjects, inside = len(panel.subjects), len(panel.items) - 1
    options = np.array(list(product([False, True], repeat=inside)))
    picks = np.array(list(product(range(len(options)), repeat=subjects)))
    pairs = np.ravel_multi_index(np.triu_indices(subjects, 1), (subjects, subjects))
    table = set_prior(options[picks], prior)[:, [0, 1, 2, *(3 + pairs)]]
    df, scale = specify(panel, "MNL_RC", model, prior).wishart

    totals = []
    for _ in range(BATCHES):
        delta = np.pad(rng.normal(0, prior.delta_var**0.5, (DRAWS, inside)), ((0, 0), (0, 1)))
        beta = rng.normal(0, prior.beta_var**0.5, (DRAWS, 2))
        cov = np.linalg.inv(stats.wishart(df, scale * np.eye(2)).rvs(DRAWS, random_state=rng))
        likelihood = np.ones((DRAWS, len(picks)))
        log_shape = rng.normal(
            np.log(prior.taste_shape.median), prior.taste_shape.log_sd, (DRAWS, int(bool(model.tastes)))
        )
        for subject, own in panel.occasions.groupby("subject"):
            slopes = beta[:, None] + rng.normal(size=(DRAWS, EFFECTS, 2)) @ np.linalg.cholesky(cov).swapaxes(1, 2)
            tastes = rng.gamma(np.exp(log_shape)[..., None], size=(DRAWS, EFFECTS, inside + 1)) if model.tastes else 1
            given_set = np.ones((DRAWS, EFFECTS, len(options)))
            for market, choice in zip(own["market"], own["choice"], strict=True):
                open_to = np.c_[options, np.ones(len(options), bool)] & panel.available[market]
                weights = tastes * np.exp(delta[:, None] + slopes @ panel.values[market])
                given_set *= weights[..., [choice]] * open_to[:, choice] / (weights @ open_to.T)
            likelihood *= given_set.mean(axis=1)[:, picks[:, subject]]
        by_draw, by_sets = likelihood @ table[:, 0], likelihood.sum(axis=0)
        continuous = np.c_[delta[:, :-1], beta, beta**2, np.log(cov[:, 0, 0]), cov[:, 0, 1], log_shape, log_shape**2]
        sets = (by_sets * table[:, 0]) @ options[picks].reshape(len(picks), -1)
        totals.append([by_draw.sum(), *(by_draw @ continuous), *sets, *(by_sets @ table[:, 1:])])

    mass, sums = np.array(totals)[:, :1], np.array(totals)[:, 1:]
    means = sums.sum(axis=0) / mass.sum()
    return means, (sums - mass * means).std(axis=0, ddof=1) / mass.mean() / BATCHES**0.5
