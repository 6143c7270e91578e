"""What stays fixed while the chains run: the data and the priors, in the sampler's units.

Covariates are centred within each menu, which changes no choice probability, and divided by their spread, so
that single precision is enough whatever units the user has. The fixed covariates come first, and the controls last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from considerset.arrays import Flags, Floats, Integers, Masks, Singles
from considerset.model.parameters import PARAMETERS, Axes, Parameter, parameters_of
from considerset.model.specification import Specification
from considerset.sampler.core.axes import ByMarket, ByOccasion, BySubject, cut
from considerset.sampler.core.picks import Picks

Derived = TypeVar("Derived")


class Choices(NamedTuple):
    """The training data of a run of consecutive subjects."""

    covariates: ByMarket[Singles]
    """(market, covariate, padded item). A model without covariates has one that is 0."""
    available: ByMarket[Masks]
    """(market, vector)."""
    market: Integers
    """(occasion)."""
    choice: ByOccasion[Integers]
    """(occasion). With `picks`, one of them, and "occasion" means their row."""
    picks: Picks
    start: Integers
    """(subject + 1): where each subject's occasions begin."""
    sure: BySubject[Masks]
    """(subject, vector): the items that must be in the set, being bought or always considered."""
    purchases: BySubject[Singles]
    """(subject, padded item): n_ij. No columns unless subjects have intercepts of their own."""
    blocks: Integers
    """(block + 1): where each block of subjects begins."""
    random_column: Integers
    """(random covariate): its place among the covariates."""
    traits: BySubject[Floats]
    """(subject, 1 + trait): 1, and then the standardised traits."""
    column: Integers
    trait: Integers
    """The `Layout` of β."""
    negative: Floats
    """(covariate): where it is above 0, the coefficient is −negative·exp η."""
    errors: int
    """How many of the last covariates carry the first stage's error. The residual comes just before them."""
    period: ByOccasion[Integers]
    """(occasion): its row of the shocks. Empty without shocks."""
    gap: ByOccasion[Singles]
    """(occasion): as in `model.clock.gaps`. Empty unless sets change."""
    openers: ByMarket[Singles]
    """(market, opener, padded item): z, in the user's units."""
    is_timed: bool
    sets_change: bool
    has_latents: bool
    has_set_exposures: bool
    """As in the specification."""
    first_subject: int
    first_occasion: int
    """The positions of subject 0 and of occasion 0 in the whole panel."""

    @property
    def width(self) -> int:
        """The number of items, padded to whole vectors."""
        return self.covariates.shape[2]

    @property
    def rows(self) -> dict[str, slice]:
        """Where these subjects and their occasions lie in the whole panel."""
        return {
            "subject": slice(self.first_subject, self.first_subject + len(self.sure)),
            "occasion": slice(self.first_occasion, self.first_occasion + len(self.choice)),
        }


class Model(NamedTuple):
    """The priors, and the totals of the data, that the coordinator's kernels read."""

    subjects: int
    purchases: Floats
    """(item): n_j."""
    free: Integers
    """The items whose δ is estimated."""
    reference: int
    latent: Flags
    """(item): whether it may be left out of a set."""
    random_column: Integers
    delta_precision: float
    delta_centred: bool
    """Whether the prior is about all δ's distance from their mean, and not about that from the reference item."""
    beta_mean: Floats
    beta_precision: Floats
    """(element of β)."""
    fixed: int
    """How many of those are β proper."""
    correlated: bool
    wishart_df: float
    wishart_rate: Floats
    """(random covariate): the diagonal of R⁻¹. Under the half-t prior, it is drawn whenever it is needed."""
    spread_scale: float
    """A of the half-t prior; 0 under the Wishart."""
    alpha_shape: float
    alpha_rate: float
    clustered: bool
    """Dirichlet-process mixture, not one cluster."""
    learns_attention: bool


@dataclass(frozen=True)
class Problem:
    specification: Specification
    axes: Axes
    spreads: dict[str, float]
    """Each covariate's standard deviation within menus, or 1 if it is `negative`; and each trait's."""
    choices: Choices
    model: Model
    cells: int
    """Occasions times items, which is about what an iteration's cost follows."""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.specification)

    def units(self, parameter: str) -> Floats:
        """What turns the user's units into the sampler's."""
        return PARAMETERS[parameter].units(self.axes, self.spreads)

    @cached_property
    def _derived(self) -> dict[Callable[..., Any], Any]:
        return {}

    def once(self, derive: Callable[["Problem"], Derived]) -> Derived:
        """What a term derives from the data, computed on first use."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def split(self, parts: int) -> list[Choices]:
        """Cut the subjects, between blocks, into at most `parts` runs of about equal work."""
        blocks = self.choices.blocks
        work = self.choices.start[blocks] + 6 * blocks  # a subject costs about as much as six occasions
        cuts = np.unique(np.abs(work - np.linspace(0, work[-1], parts + 1)[:, None]).argmin(axis=1))
        return [_select(self.choices, blocks[low : high + 1]) for low, high in pairwise(cuts)]


def _select(choices: Choices, blocks: Integers) -> Choices:
    """The data of the subjects in these blocks, with only the menus that they saw."""
    first = int(blocks[0])
    last = int(blocks[-1])
    if last - first == len(choices.sure):
        return choices
    occasions = slice(choices.start[first], choices.start[last])
    market, menus = pd.factorize(choices.market[occasions])
    own = cut(choices, {"subject": slice(first, last), "occasion": occasions, "market": menus})
    return own._replace(
        market=market,
        picks=choices.picks.of_rows(occasions),
        start=choices.start[first : last + 1] - choices.start[first],
        blocks=blocks - first,
        first_subject=first,
        first_occasion=int(occasions.start),
    )
