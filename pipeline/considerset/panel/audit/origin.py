"""What a panel's manifest says of how it was made. That of a prepared panel may say nothing."""

from typing import Any

from considerset.panel.panel import Panel


def rule_of(panel: Panel, key: str) -> Any:
    """The value of a key of the `panel` section, or None if it was not recorded."""
    try:
        return panel.manifest["settings"]["panel"][key]
    except (KeyError, TypeError):
        return None


def is_of_till_lines(panel: Panel) -> bool:
    return rule_of(panel, "top_brands") is not None
