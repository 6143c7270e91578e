"""Bayesian logit with latent consideration sets, from scanner tables to elasticities.

Build a panel, `fit` it, and ask the `Result`. Each name is imported on first use, so that importing the
package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from considerset.api.auditing import audit
    from considerset.api.fitting import fit
    from considerset.api.panels import choice_panel, scanner_panel
    from considerset.api.result import Result, open_result
    from considerset.errors import InputError, RunError
    from considerset.model.simulate.panels import simulate_panel
    from considerset.panel.panel import Panel
    from considerset.panel.store.format import read_panel, write_panel

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "Panel",
    "Result",
    "RunError",
    "audit",
    "choice_panel",
    "fit",
    "open_result",
    "read_panel",
    "scanner_panel",
    "simulate_panel",
    "write_panel",
]

_MODULES = {
    "api.auditing": ("audit",),
    "api.fitting": ("fit",),
    "api.panels": ("choice_panel", "scanner_panel"),
    "api.result": ("Result", "open_result"),
    "errors": ("InputError", "RunError"),
    "model.simulate.panels": ("simulate_panel",),
    "panel.store.format": ("read_panel", "write_panel"),
    "panel.panel": ("Panel",),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
