"""Whether a stored fit is the one that is asked for.

Its *identity* is a fingerprint of the panel and the settings that it was started with, and its checkpoint carries the
same. A fit also serves other settings, if they differ only in what its model does not use.
"""

from typing import Any

from considerset.config.model import OFF_IN_THE_PAPER, PARTS, ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import LENGTH_KEYS, SamplerSettings
from considerset.draws.store import Draws
from considerset.draws.writer import DrawsWriter
from considerset.model.specification import Specification
from considerset.model.uses import unused_by
from considerset.panel.panel import Panel
from considerset.storage import digest


def fit_identity(
    panel: Panel, variant: str, model: ModelSettings, prior: PriorSettings, sampler: SamplerSettings
) -> str:
    """Defaults are left out, so that new settings can be added."""
    definition = model.definition(variant)
    unused = {part for part in (*PARTS, "promotions") if not getattr(definition, part)}
    unused |= {key for key, off in OFF_IN_THE_PAPER.items() if getattr(definition, key) == off}
    if definition.promotions:  # then an empty list says something else than none
        unused.discard("opened_by")
    unused |= set() if definition.instruments else {"terms"}  # which choose the first stage's covariates
    return digest(
        [
            panel.fingerprint_for(definition),
            definition.like,
            definition.model_dump(exclude={"like", *unused}, exclude_defaults=True),
            prior.model_dump(exclude_defaults=True),
            sampler.model_dump(exclude=LENGTH_KEYS, exclude_defaults=True),
        ]
    )


def is_known_to_serve(stored: Draws, identity: str) -> bool:
    """The quick test, which needs no look at the model."""
    return identity == stored.attributes.get("serves", stored.attributes["identity"])


def has_same_draws(stored: Draws, panel: Panel, model: Specification, sampler: SamplerSettings) -> bool:
    """Whether a new fit of this would repeat the stored one."""
    if not panel.is_behind(model, stored.panel_fingerprint):
        return False
    stored_sampler = SamplerSettings.model_validate(stored.attributes["sampler"])
    return _deciding(stored.model, stored_sampler) == _deciding(model, sampler)


def let_serve(stored: Draws, identity: str, model: Specification, sampler: SamplerSettings) -> Draws:
    """Record other settings that give the same draws, as if the fit had been made with them."""
    settings = sampler.model_dump(mode="json", exclude=LENGTH_KEYS)
    DrawsWriter(stored.path).commit(**model.record(), sampler=settings, serves=identity)
    return Draws(stored.path)


def _deciding(model: Specification, sampler: SamplerSettings) -> list[dict[str, Any]]:
    """All settings that decide the draws. What `terms` decides shows in the first stage."""
    return [
        _without(model.record(), {"variant", "prior", "terms", "promotions", *unused_by(model, "model")}),
        _without(model.prior.model_dump(), unused_by(model, "prior")),
        _without(sampler.model_dump(), LENGTH_KEYS | unused_by(model, "sampler")),
    ]


def _without(settings: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}
