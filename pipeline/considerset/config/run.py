"""The config file as a whole."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import model_validator

from considerset.config.base import PathOrUrl, Section
from considerset.config.loading import load_settings
from considerset.config.model import PRESETS, ModelSettings
from considerset.config.panel import PanelRules
from considerset.config.prior import PriorSettings
from considerset.config.report import ReportSettings
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.config.scenario import AnalysisSettings
from considerset.config.schedule import ScheduleSettings
from considerset.config.source import Holdout, SourceSettings
from considerset.storage import Location


class RunConfig(Section):
    output: PathOrUrl
    source: SourceSettings
    simulate: bool = False
    """Write a simulated extract at `source.root` if nothing is there."""
    panel: PanelRules = PanelRules()
    holdout: Holdout = Holdout()
    model: ModelSettings = ModelSettings()
    prior: PriorSettings = PriorSettings()
    sampler: SamplerSettings = SamplerSettings()
    cluster: ClusterSettings = ClusterSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    report: ReportSettings = ReportSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        return {key: value for key, value in content.items() if value is not None}

    @model_validator(mode="after")
    def _simulates_kilts(self) -> Self:
        if self.simulate and not self.source.can_be_simulated:
            raise ValueError("`simulate` writes a Kilts extract, so it needs `source: {kind: kilts}`")
        return self

    @model_validator(mode="after")
    def _compares_known_models(self) -> Self:
        if unknown := set(self.report.compare or ()) - {*PRESETS, *self.model.define}:
            raise ValueError(f"`report.compare` names {min(unknown)}, which is no model; name two of `model.variants`")
        return self

    @model_validator(mode="after")
    def _has_till_lines(self) -> Self:
        if self.panel.occasion == "line" and not self.source.has_till_lines:
            raise ValueError(
                f"`panel.occasion` needs till lines, and a `{self.source.kind}` source has none; leave it out"
            )
        return self

    @model_validator(mode="after")
    def _has_later_prices(self) -> Self:
        if self.schedule.next_trip is True and not self.source.has_store_prices:
            raise ValueError("`schedule.next_trip: true` needs a source with store prices; give the path of the menus")
        return self

    def settings_of(self, *sections: str) -> dict[str, Any]:
        """The named sections as plain data, for a fingerprint."""
        return self.model_dump(mode="json", include=set(sections))


def load_config(location: Location, overrides: Sequence[str] = ()) -> RunConfig:
    """Read a config file. `overrides` are `key=value` assignments, such as `sampler.draws=2000`."""
    return load_settings(RunConfig, location, overrides)
