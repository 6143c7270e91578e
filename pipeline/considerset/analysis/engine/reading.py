"""From the store to `States`. The population's parameters are read once, and then each block's subjects."""

import numpy as np

from considerset.analysis.engine.membership import attention_table
from considerset.analysis.engine.states import Population, States
from considerset.analysis.engine.utility import weekly_utility
from considerset.arrays import Flags, Floats, Integers
from considerset.draws.snapshots import joined
from considerset.draws.store import Draws
from considerset.model.laws.factors import rotations
from considerset.model.laws.slopes import Link, normal_means, own_slopes


class Reader:
    def __init__(self, draws: Draws, count: int, periods: Integers, seed: int) -> None:
        """It reads `count` of the stored states. Of the `periods`, those that were not fitted are drawn."""
        self._draws = draws
        self._count = count
        self._stored = stored = joined(draws.snapshots(np.arange(0), count, sets=False, weekly=True))
        self._rotations = rotations(stored.loadings, stored.loadings[0])
        self.population = Population(
            delta=stored.delta.astype(np.float32),
            weekly=weekly_utility(np.random.default_rng(seed), draws.model, stored, periods),
            loadings=(stored.loadings @ self._rotations).swapaxes(1, 2),
            random_cov=stored.random_cov,
            taste_shape=stored.taste_shape,
            weights=stored.weight,
            sizes=stored.size,
            attention=stored.attention,
            attention_table=attention_table(stored.attention),
            drift_rate=stored.drift_rate,
            opening=stored.opening,
        )

    def states(self, subjects: Integers, traits: Floats, fitted: Flags, occasions: Integers) -> States:
        """`subjects` are positions in the draws; without any, the own states of those with the `traits` stay empty.

        Of the subjects' rows, the `fitted` ones are these `occasions` of the draws.
        """
        model = self._draws.model
        own = joined(self._draws.snapshots(subjects, self._count, tastes=True, occasions=occasions, population=False))
        waits = np.zeros((self._count, 0), np.float16)
        if model.sets_change:
            waits = np.zeros((self._count, len(fitted)), np.float16)
            waits[:, fitted] = own.waits
        return States(
            population=self.population,
            slopes=own_slopes(model, self._stored._replace(effects=own.effects), traits[: len(subjects)]),
            normal_means=normal_means(model, self._stored, traits),
            sets=own.sets,
            cluster=own.membership,
            tastes=own.tastes,
            factors=own.factors @ self._rotations,
            waits=waits,
            paths=own.sets[:, :0],
            random=model.random_columns,
            link=Link.of(model),
        )
