"""The command line. `commands` declares the commands, and the other modules carry them out."""

from considerset_flows.cli.commands import main

__all__ = ["main"]
