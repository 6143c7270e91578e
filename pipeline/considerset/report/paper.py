"""How the paper's model stands beside the pair that tests the sets."""

from collections.abc import Iterable
from typing import NamedTuple

from considerset.analysis.predict.verdicts import Predictives, score_of
from considerset.model.specification import Specification


class Beside(NamedTuple):
    variant: str
    lead: float
    """Of the pair's model with sets, in marginal log score."""
    se: float


def papers_model(models: Iterable[Specification], predictives: Predictives, with_sets: str) -> Beside | None:
    """The richest fitted model with sets that has nothing beyond the paper, if there is one."""
    plain = [model for model in models if model.has_sets and not model.beyond_the_paper]
    if not plain or with_sets not in predictives:
        return None
    variant = max(plain, key=lambda model: model.richness).variant
    if variant not in predictives:
        return None
    return Beside(variant, *score_of(predictives[with_sets], "marginal_log_score", predictives[variant]))
