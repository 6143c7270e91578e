"""What the report's settings mean for a panel and its models, and whether they suit them. It needs no draws."""

from collections.abc import Mapping

from considerset.analysis.engine.fitted import find
from considerset.config.report import ReportSettings
from considerset.errors import InputError
from considerset.model.specification import Specification
from considerset.panel.panel import Panel


def is_count_table(panel: Panel, models: Mapping[str, Specification]) -> bool:
    """Whether the page is about zeros and compositions, and not about shoppers."""
    return panel.has_counts and not any(model.columns or model.is_timed for model in models.values())


def main_variant(settings: ReportSettings, models: Mapping[str, Specification]) -> str:
    """The model that the findings describe."""
    if settings.compare:
        return settings.compare[1]
    return max(models, key=lambda variant: models[variant].richness)


def check_report_settings(settings: ReportSettings, panel: Panel, models: Mapping[str, Specification]) -> None:
    compare = settings.compare
    if compare and (len(set(compare)) < 2 or not set(compare) <= set(models)):
        raise InputError(f"report.compare is {list(compare)}. Name two different models among {list(models)}.")
    if settings.household is not None:
        try:
            find(settings.household, panel.fitted_subjects, "household")
        except InputError as error:
            raise InputError(f"report.household: {error}") from None
    for key in ("subjects", "items"):
        if getattr(settings, key) and not is_count_table(panel, models):
            raise InputError(f"`report.{key}` is for the page on counts without covariates. Leave it out.")
