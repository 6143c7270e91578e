"""Moves of f, Λ, σ and δ along the lines on which the likelihood is constant. Only the priors judge them.

Steps in f given Λ and in Λ given f would crawl along those lines.
"""

import math
from collections.abc import Callable

import numpy as np

from considerset.arrays import Floats
from considerset.config.prior import LoadingPrior
from considerset.model.laws.factors import centred_loadings
from considerset.sampler.core.problem import Model
from considerset.sampler.terms.factors.state import Loadings

_WALK_STEPS = 4


def _walk(rng: np.random.Generator, log_density: Callable[[float], float], size: int) -> float:
    """The exponential of where a few Metropolis steps lead from 0, for the log scale of `size` normal numbers."""
    here = 0.0
    level = log_density(0.0)
    for step in rng.standard_normal(_WALK_STEPS) * 1.5 / math.sqrt(size):
        if (other := log_density(here + step)) - level > -rng.standard_exponential():
            here = here + step
            level = other
    return math.exp(here)


def stretch_factors(
    rng: np.random.Generator, model: Model, prior: LoadingPrior, loadings: Loadings, squares: Floats
) -> tuple[Loadings, Floats]:
    """`squares` is Σ ff'. The second result is the matrix by which f is to be multiplied."""
    items, size = loadings.values.shape
    subjects = model.subjects
    sd = loadings.sd

    def log_prior(change: float) -> float:
        return -0.5 * ((math.log(sd / prior.median) + change) / prior.log_sd) ** 2

    # Redraw the loadings' mean, and move σ.
    values = centred_loadings(loadings.values) + rng.normal(0, sd / math.sqrt(items), size)
    total = np.square(values / sd).sum()
    sd *= _walk(rng, lambda t: log_prior(t) - values.size * t - 0.5 * total * math.exp(-2 * t), values.size)

    # Stretch f and shrink Λ along one random direction.
    line = rng.standard_normal((size,))
    along = np.outer(line, line) / (line @ line)
    of_factors = (along * squares).sum()
    of_loadings = np.square(values @ along / sd).sum()
    length = _walk(
        rng,
        lambda t: (subjects - items) * t - 0.5 * (of_factors * math.exp(2 * t) + of_loadings * math.exp(-2 * t)),
        subjects + items,
    )
    stretch = np.eye(size) + (length - 1) * along
    values = values + (values @ along) * (1 / length - 1)

    # Stretch f, and shrink Λ and σ, along all directions.
    trace = np.trace(stretch @ squares @ stretch)
    count = subjects * size
    scale = _walk(rng, lambda t: log_prior(-t) + count * t - 0.5 * trace * math.exp(2 * t), count)
    return Loadings(values / scale, sd / scale), stretch * scale


def shift_factors(
    rng: np.random.Generator, model: Model, delta: Floats, loadings: Floats, total: Floats
) -> tuple[Floats, Floats]:
    """A vector to add to every f, and δ with its effect taken out. `total` is Σ f."""
    if not len(model.free):
        return np.zeros(len(total)), delta
    centred = centred_loadings(loadings)
    precision = model.subjects * np.eye(len(total)) + model.delta_precision * np.einsum("jr,js->rs", centred, centred)
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(total))
    shift = np.linalg.solve(precision, model.delta_precision * np.einsum("j,jr->r", delta, centred) - total + noise)
    return shift, delta - np.einsum("jr,r->j", loadings - loadings[model.reference], shift)
