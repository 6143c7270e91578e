"""The config file as a whole."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, ValidationInfo, model_validator

from considerset.config.base import PathOrUrl, Section, later
from considerset.config.demand import DemandSection
from considerset.config.each import MODULE_COLUMNS, Changes, EachSettings, merged
from considerset.config.loading import load_settings, validated
from considerset.config.model import PRESETS, ModelSettings
from considerset.config.panel import PanelRules
from considerset.config.prior import PriorSettings
from considerset.config.report import ReportSettings
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.config.scenario import AnalysisSettings
from considerset.config.schedule import ScheduleSettings
from considerset.config.source import Holdout, SourceSettings
from considerset.errors import InputError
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
    demand: DemandSection = later(None)
    cluster: ClusterSettings = ClusterSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    report: ReportSettings = ReportSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    each: EachSettings | None = None

    _typed: Changes = PrivateAttr(default_factory=dict)
    """With `each`, the sections as they were typed. A defined model inherits a change only if it is made there."""
    _context: dict[str, Any] | None = PrivateAttr(None)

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

    @model_validator(mode="after")
    def _can_be_divided(self) -> Self:
        if self.each is None:
            return self
        if not self.source.has_till_lines:
            raise ValueError(f"`each` divides till lines, and a `{self.source.kind}` source has none; leave it out")
        if self.source.kind == "kilts" and self.each.column not in MODULE_COLUMNS:
            raise ValueError("the categories of Kilts data are its `modules`; write `each: {column: module}`")
        if isinstance(self.schedule.next_trip, str):
            raise ValueError("one file of menus cannot serve `each` category; set `schedule.next_trip: true`")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _has_sound_overrides(cls, content: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        config = handler(content)
        if config.each is None or not isinstance(content, dict):
            return config
        config._typed = content
        config._context = info.context
        for category, changes in config.each.overrides.items():
            try:
                config.changed(changes)
            except InputError as error:
                mistakes = str(error).replace("settings: ", "")
                raise ValueError(f'under `each.overrides` for "{category}": {mistakes}') from None
        return config

    def changed(self, changes: Changes) -> "RunConfig":
        """For a config with `each`: the same without it, as if these keys had been typed into it."""
        kept = {name: getattr(self, name) for name in self.model_fields_set - {"each"}}
        touched = {name: self._typed.get(name) for name in changes}
        return validated(RunConfig, kept | merged(touched, changes), self._context)

    def for_panel(self) -> "RunConfig":
        """With the rules of the panel that `demand` implies."""
        if self.demand is None or not self.source.has_till_lines:
            return self
        return self.model_copy(update={"panel": self.panel.model_copy(update={"keep_trips": True})})

    def settings_of(self, *sections: str) -> dict[str, Any]:
        """The named sections as plain data, for a fingerprint."""
        return self.model_dump(mode="json", include=set(sections))


def load_config(location: Location, overrides: Sequence[str] = ()) -> RunConfig:
    """Read a config file. `overrides` are `key=value` assignments, such as `sampler.draws=2000`."""
    return load_settings(RunConfig, location, overrides)
