"""The `model` section: what a panel can identify, and which models suit it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from considerset.config.formula import ITEM, Factor
from considerset.errors import InputError
from considerset.panel.panel import Panel
from considerset.panel.terms.checks import check_identified, predicts_every_choice
from considerset.panel.terms.computed import with_computed
from considerset.panel.terms.expansion import expand
from considerset.panel.terms.spare import with_columns
from considerset.starter.writing import Gap, comment, entry

WIDE_SPREAD = 10.0
_FOR_TILLS = ("SCANNER", "SCANNER_NO_SETS")
_MOST_TERMS = 12
_MOST_LEVELS = 12
_POSITION = re.compile(
    r"(?i)(?:(?:alt|alternative|option|profile|concept|card|pos|position)\W?_?)?(\d+|[a-h])|left|middle|right"
)
_WHY_POSITIONS = (
    "The items look like positions on a screen, as in a conjoint study: each shows all kinds of products. Nobody "
    "prefers a position or leaves one unconsidered, so there are no intercepts and no consideration sets."
)


def model_lines(fixed: Sequence[str] | Gap, random: Sequence[str], variants: Sequence[str] = ()) -> list[str]:
    usual = ["MNL_R", "MNL_RC"] if random else ["MNL", "MNL_C"]
    meaning = "R: random coefficients; C: consideration sets"
    if variants == _FOR_TILLS:
        meaning = "the recommended model, and a check on its sets"
    return [
        "model:",
        entry("variants", variants or usual, meaning),
        entry("fixed", fixed, "columns, or terms such as log(price)"),
        entry("random", random, "those whose coefficient differs between subjects"),
    ]


def till_model_lines(has_promotions: bool) -> list[str]:
    """The presets choose their factors from the panel, and leave out a promotion whose effect it cannot tell."""
    lines = model_lines(["price"], ["price"], _FOR_TILLS)
    if has_promotions:
        lines.append(entry("promotions", True, "add `feature` and `display`, where the panel has them"))
    return lines


def effort_lines() -> list[str]:
    """The sections `sampler` and `cluster`. On one machine, threads are quicker than Dask workers."""
    sampler = {"chains": 4, "draws": "auto", "seed": 0}
    return [
        entry("sampler", sampler, "until the answers have settled, up to max_draws", depth=0),
        entry("cluster", {"workers": 0}, "this process, on all cores; or the `address` of a Dask scheduler", depth=0),
    ]


def standardize_line() -> str:
    return entry("standardize", True, "large units would make the default priors strong")


def price_hint() -> str:
    return entry("analysis", {"price": "COLUMN"}, "for elasticities, name the price", depth=0, active=False)


def model_of(panel: Panel) -> list[str]:
    """A model with the covariates that the panel can identify, price first."""
    attributes, traits = _attributes_and_traits(panel)
    names = sorted(attributes, key=lambda name: name != "price")
    panel = with_columns(panel, names)
    outcomes = [name for name in names if name in panel.given and predicts_every_choice(panel, name)]
    names = [name for name in names if name not in outcomes]
    notes = [comment(f'"{name}" is left out: it predicts every choice, as a record of it would.') for name in outcomes]
    if names[_MOST_TERMS:]:
        notes.append(comment(f"Further columns: {', '.join(names[_MOST_TERMS:])}."))

    are_positions = _are_positions(panel, names)
    none = [str(Factor(ITEM, level=panel.outside))] if are_positions and panel.outside else []
    fixed: list[str] = []
    for name in (*names[:_MOST_TERMS], *none):
        if (fault := _fault(panel, [*fixed, name], intercepts=not are_positions)) is None:
            fixed.append(name)
        elif name not in none:
            notes.append(comment(fault))
    if any(np.std(panel.column(name)[panel.available]) > WIDE_SPREAD for name in fixed if name in panel.given):
        notes.append(standardize_line())
    if traits and fixed:
        notes.append(comment(f"For a term such as {fixed[0]} * {traits[0]}, there are: {', '.join(traits[:12])}."))

    random = ["price"] if "price" in fixed else []
    variants: Sequence[str] = _FOR_TILLS if random and _is_from_till_lines(panel) else ()
    if are_positions:
        random = fixed
        variants = ["MNL", "MNL_R"]
        notes = [entry("intercepts", False), comment(_WHY_POSITIONS), *notes]
    if panel.subject_totals.max() <= 2:
        random = []
        variants = ["MNL"]
        notes.append(comment("With so few choices by each subject, sets and random coefficients cannot be estimated."))
    if "price" not in names:
        notes.append(price_hint())
    return [*model_lines(fixed, random, variants), *notes]


def _is_from_till_lines(panel: Panel) -> bool:
    """Only then does its manifest say which prices were filled in."""
    return "filled" in panel.manifest


def _attributes_and_traits(panel: Panel) -> tuple[list[str], list[str]]:
    """The columns that differ between the items of a menu, and those that do not. Free text is neither."""
    made = {str(Factor(name, level=level)) for name, levels in panel.levels.items() for level in levels}
    attributes = [*(name for name in panel.given if name not in made), *panel.levels]
    traits = []
    for name, column in (panel.spare.labels | panel.spare.numbers).items():
        is_text = name not in panel.spare.numbers
        if name in attributes or name in panel.manifest["left_out"] or (is_text and column.nunique() > _MOST_LEVELS):
            continue
        if "item" in column.index.names and _varies_by_item(column, panel.outside):
            attributes.append(name)
        elif column.nunique() > 1:
            traits.append(name)
    return attributes, traits


def _varies_by_item(column: pd.Series, outside: str | None) -> bool:
    inside = column[column.index.get_level_values("item") != outside]
    return inside.groupby(level=["subject", "occasion"]).nunique(dropna=False).max() > 1


def _fault(panel: Panel, terms: list[str], intercepts: bool) -> str | None:
    try:
        covariates, _ = expand(panel, terms, (), panel.items[0], intercepts)
        check_identified(with_computed(panel, covariates), list(covariates), (), intercepts)
    except InputError as error:
        return str(error)
    return None


def _are_positions(panel: Panel, names: Sequence[str]) -> bool:
    """Whether the items are numbered slots, chosen about equally often, over which a design spreads its levels."""
    inside = np.flatnonzero(panel.items != panel.outside)
    if len(inside) < 2 or not all(map(_POSITION.fullmatch, panel.items[inside])):
        return False
    chosen = np.bincount(panel.occasions["choice"], minlength=len(panel.items))[inside]
    market, item = np.nonzero(panel.available[:, inside])
    columns = [str(Factor(name, level=level)) for name in names for level in panel.levels.get(name, [None])]
    cells = pd.DataFrame({name: panel.column(name)[market, inside[item]] for name in columns})
    is_spread = (cells.groupby(item).transform("mean").var() <= 0.1 * cells.var()).all()
    designed = [name for name in names if name in panel.levels or cells[name].nunique() <= _MOST_LEVELS]
    is_designed = len(designed) > 1 and (len(designed) == len(names) or len(designed) > 2)
    return bool(is_spread and is_designed and chosen.max() <= 2 * chosen.min() + 4 * np.sqrt(chosen.mean()))
