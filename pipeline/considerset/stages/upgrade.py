"""What becomes of the fits of earlier releases when their panel is replaced."""

import logging
from collections.abc import Iterator
from contextlib import suppress

from upath import UPath

from considerset.config.source import Holdout
from considerset.draws.store import Draws
from considerset.draws.writer import DrawsWriter
from considerset.errors import DamageError, InputError
from considerset.fitting.fit import DRAWS_FOLDER
from considerset.panel.holdout import count_cut_trips, was_split_by_occasion
from considerset.panel.panel import Panel
from considerset.panel.store.format import read_manifest, read_panel
from considerset.storage import matching

logger = logging.getLogger(__name__)


def stored_draws(output: UPath) -> Iterator[Draws]:
    """Those that can be opened. The others are no fits, or will be made again by their own stage."""
    for path in matching(output, f"*/{DRAWS_FOLDER}"):
        with suppress(InputError, DamageError):
            yield Draws(path)


def before_replacing_panel(output: UPath, new: Panel, holdout: Holdout) -> None:
    """Keep the fits that the new panel leaves valid, and say why the others are not if the fault was ours."""
    at_stake = [draws for draws in stored_draws(output) if not new.is_behind(draws.model, draws.panel_fingerprint)]
    if not at_stake or read_manifest(output / "panel") is None:
        return
    try:
        old = read_panel(output / "panel")
    except InputError:
        return
    at_stake = [draws for draws in at_stake if old.is_behind(draws.model, draws.panel_fingerprint)]
    for draws in at_stake:
        fingerprint = old.fingerprint_of_fit(draws.model)
        if fingerprint != draws.panel_fingerprint:  # it covers the survey weights, which may be all that changed
            DrawsWriter(draws.path).commit(panel_fingerprint=fingerprint)
    if at_stake:
        explain_old_holdout(old, holdout, output, "Each model is therefore fitted again")


def explain_old_holdout(fitted: Panel, holdout: Holdout, folder: UPath, consequence: str) -> None:
    if holdout.last is None or not was_split_by_occasion(fitted, holdout.last):
        return
    logger.warning(
        "`holdout.last` now holds out whole trips. For the fits in %s an earlier release counted single occasions, "
        "which cut through %s trips and made the scores wrong. %s.",
        folder,
        f"{count_cut_trips(fitted):,}",
        consequence,
    )
