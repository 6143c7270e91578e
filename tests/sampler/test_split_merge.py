from collections import Counter

import numpy as np

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from considerset.model.simulate.panels import simulate_panel
from considerset.numerics.random import open_stream
from considerset.sampler.core.latents import Survival
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.conversation import converse
from considerset.sampler.terms.sets.split_merge import split_or_merge
from considerset.study.calibration import MODEL, awkward_panel
from tests.sampler.enumeration import partitions
from tests.sampler.harness import MOST_ERRORS, Stepper, errors_from


def test_the_move_alone_samples_the_partition_given_the_exposures():
    """With nothing else moving, splits and merges must find the law that quadrature over q gives."""
    rng = np.random.default_rng(0)
    stepper = Stepper(awkward_panel(rng, [2] * 4, 3), "MNL_RC", MODEL, PriorSettings(attention={"a": 1, "b": 2}))
    model, alpha = stepper.problem.model, 1.3
    sure, exposure = np.array([[1, 0], [1, 0], [0, 1], [0, 0]], bool), rng.exponential(2, (4, 2))
    stepper.problem.choices.sure[:, 0] = sure @ [1, 2] + 4
    stepper.shard.run([(0, Request(lambda part: np.copyto(part.exposure[:, :2], exposure), ()))])

    q = (np.arange(2000)[:, None, None] + 0.5) / 2000
    likelihood = np.where(sure, q, 1 - q + q * np.exp(-exposure))
    expected = []
    for labels in partitions(4):
        clusters = [labels == h for h in set(labels)]
        marginals = [(2 * (1 - q[:, 0]) * likelihood[:, own].prod(axis=1)).mean(axis=0).prod() for own in clusters]
        expected.append(np.prod([alpha * np.prod(np.arange(1, own.sum())) for own in clusters] + marginals))
    clusters_expected = Counter()
    for labels, mass in zip(partitions(4), expected, strict=True):
        clusters_expected[labels.max()] += mass / sum(expected)

    stream, cluster, visits = open_stream(1), stepper.subjects.cluster, []
    mixture = stepper.chain.mixture._replace(alpha=alpha)
    survival = Survival(np.ones((1, 3)), np.inf)
    for _ in range(5000):
        mixture = mixture._replace(sizes=np.bincount(cluster, minlength=len(mixture.attention)))
        (attention,) = converse(stepper.shard, [split_or_merge(stream, model, stepper.chain.law, mixture, survival)])
        used, cluster[:] = np.unique(cluster, return_inverse=True)
        mixture = mixture._replace(attention=attention[used])
        visits.append([*(cluster.max() == np.arange(4)), cluster[0] == cluster[1]])
    together = sum(m for p, m in zip(partitions(4), expected, strict=True) if p[0] == p[1]) / sum(expected)
    assert errors_from(visits, [*(clusters_expected[k] for k in range(4)), together]).max() < MOST_ERRORS


def test_a_chain_started_from_one_cluster_finds_the_three():
    panel, _ = simulate_panel(subjects=500, items=60, occasions=14, clusters=3, holdout=0)
    settings = SamplerSettings(chains=1, warmup=500, draws=50, start_clusters=1)
    draws = sample_in_memory(panel, "MNL_RC", ModelSettings(), PriorSettings(), settings).draws
    assert np.median(draws["n_large_clusters"]) == 3
