"""From plain Python arguments to the settings that a config file gives, checked in the same words."""

from collections.abc import Mapping
from typing import Any

from pydantic import create_model

from considerset.config.base import Section
from considerset.config.loading import validated
from considerset.config.sampler import ClusterSettings
from considerset.errors import InputError
from considerset.panel.panel import Panel

Cluster = int | str
"""A number of local Dask workers, 0 for this process; or the address of a Dask scheduler."""


def cluster_settings(workers: Cluster, threads: int | None, teams: int | str | None = None) -> ClusterSettings:
    given = {"address" if isinstance(workers, str) else "workers": workers, "threads": threads}
    if teams is not None:
        given["teams"] = teams
    return validated(ClusterSettings, given)


def into_sections(keywords: Mapping[str, Any], **sections: type[Section]) -> dict[str, Any]:
    """Sort keyword arguments into the sections that have them. A misspelt one gets a suggestion from all."""
    validated(create_model("Keywords", __base__=tuple(sections.values())), keywords)
    return {
        name: {key: value for key, value in keywords.items() if key in section.model_fields}
        for name, section in sections.items()
    }


def require_panel(panel: object) -> None:
    if not isinstance(panel, Panel):
        raise InputError(
            f"A Panel is needed, not a {type(panel).__name__}. "
            "Make one with `choice_panel`, `scanner_panel` or `read_panel`."
        )
