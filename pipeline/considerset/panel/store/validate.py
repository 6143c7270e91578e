"""Checking a panel that was written elsewhere."""

from considerset.errors import InputError
from considerset.panel.store.format import read_panel
from considerset.storage import Location


def validate_panel(folder: Location) -> list[str]:
    """Every problem of a stored panel, one message for each kind and column. Empty if it can be read."""
    try:
        read_panel(folder)
    except InputError as error:
        return list(error.args)
    return []
