"""A fit that is never stored, for the many small ones of a simulation study."""

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.model.design.specify import specify
from considerset.panel.panel import Panel
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.shard import Shard
from considerset.sampler.sampler import Sampler, Segment


def sample_in_memory(
    panel: Panel, variant: str, model: ModelSettings, prior: PriorSettings, settings: SamplerSettings
) -> Segment:
    """The same draws that `fit_model` would store."""
    sampler = Sampler(prepare(panel, specify(panel, variant, model, prior)), settings)
    start = sampler.start()
    return sampler.advance(
        Shard(sampler.problem.choices, start.population), start, settings.warmup + settings.most_draws
    )
