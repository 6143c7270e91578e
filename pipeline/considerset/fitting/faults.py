"""Stored draws that are wrong, because the sampler that made them had a fault for their model.

An upgrade refits no finished fit. So such a fit stays, and every result from it carries a warning.
"""

from considerset.draws.store import Draws
from considerset.model.specification import Specification

SAMPLER_REVISION = 1
"""It is stored with the draws, and rises when a fault is mended that changes a posterior. Without it, it is 0."""


def has_known_fault(draws: Draws) -> bool:
    return draws.attributes.get("sampler_revision", 0) < 1 and _was_wrong_in_revision_0(draws.model)


def fault_warning(draws: Draws) -> str:
    return (
        f"{draws.variant}: these draws are wrong. The release that made them had a fault for this combination of "
        f"terms, which is mended. Move or delete {draws.path.parent}, and run again to fit the model anew."
    )


def _was_wrong_in_revision_0(model: Specification) -> bool:
    ignored_the_effects = model.shocks and bool(model.random) and not model.has_latents
    lacked_exposures = model.sets_change and model.factors > 0 and not model.tastes
    return ignored_the_effects or lacked_exposures
