"""The Dirichlet process with ordered sticks.

The paper pairs these with Escobar and West's update of α, which is for an unlabelled partition. With sticks,
α is drawn given them.
"""

import math

import numpy as np

from considerset.arrays import Integers
from considerset.numerics.algebra import log_sigmoid
from considerset.numerics.compile import kernel
from considerset.numerics.random import Stream, log_gamma, logit_beta
from considerset.sampler.core.problem import Model
from considerset.sampler.terms.sets.mixture import SMALLEST_ALPHA, complete
from considerset.sampler.terms.sets.state import AttentionLaw, Mixture

NO_CAP = 0.0
"""The log of the cap on slices."""


@kernel
def draw_sticks(stream: Stream, model: Model, law: AttentionLaw, alpha: float, counts: Integers) -> Mixture:
    """V_h ~ Beta(1 + n_h, α + Σ_{l > h} n_l) up to the last occupied cluster L.

    Then α ~ Gamma(a + L, b − Σ log(1 − V_h)).
    """
    last = len(counts)
    while counts[last - 1, -1] == 0:
        last -= 1
    log_weights = np.zeros(last + 1)
    later = model.subjects
    for h in range(last):
        later -= counts[h, -1]
        stick = logit_beta(stream, 1.0 + counts[h, -1], alpha + later)
        log_weights[h] = log_weights[last] + log_sigmoid(stick)
        log_weights[last] += log_sigmoid(-stick)
    alpha = math.exp(log_gamma(stream, model.alpha_shape + last)) / (model.alpha_rate - log_weights[last])
    return complete(stream, model, law, max(alpha, SMALLEST_ALPHA), counts[:last], log_weights, NO_CAP)
