"""Whose purchases the totals of whole demand are."""

from considerset.ingest.coverage import Coverage
from considerset.panel.panel import Panel, counts_of


def scope_of(panel: Panel, weighted: bool) -> str:
    """In a sentence or two."""
    rows = panel.occasions
    packs = counts_of(rows) * rows.get("packs", 1)
    fitted = packs[rows["subject"].isin(panel.training["subject"].unique())].sum()
    light = Coverage(list(panel.manifest.get("coverage") or ())).dropped("light_household")
    text = f"Totals are the packs of the {len(panel.fitted_subjects):,} fitted households"
    text += ", times their survey weights." if weighted else "."
    if fitted < packs.sum() + light:
        text += (
            f" They bought {fitted / (packs.sum() + light):.0%} of all households' packs; the rest went to those who "
            "bought too little, or only in the hold-out."
        )
    return f"{text} Guests and households that never bought in the category are not counted."
