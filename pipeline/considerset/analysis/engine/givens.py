"""What an analysis knows without any draw. A question can be checked against it before the model is fitted."""

from dataclasses import dataclass
from functools import cached_property

from considerset.analysis.engine.calendar import Calendar
from considerset.config.scenario import AnalysisSettings
from considerset.model.clock import clock_of
from considerset.model.design.price_terms import PriceTerms, find_prices
from considerset.model.specification import Specification
from considerset.panel.panel import Panel


@dataclass(frozen=True)
class Givens:
    panel: Panel
    model: Specification
    settings: AnalysisSettings

    @cached_property
    def prices(self) -> PriceTerms:
        return find_prices(self.panel, self.model, self.settings)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.panel, self.model.clock if self.model.is_timed else clock_of(self.panel))
