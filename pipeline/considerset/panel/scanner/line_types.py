"""A column that says in words what other tills say with a minus sign."""

import pandas as pd

from considerset.panel.scanner.receipts import ON_A_RECEIPT, group_numbers

_WORDS = {
    "sale": r"s|sales?|sold|purchase|item|order|product|payment|normal|regular|invoice|paid|complete\w*|verkauf|vente",
    "void": r"v|(.*\W)?(void\w*|cancel\w*|storno|annul\w*)(\W.*)?",
    "return": r"r|ret|(.*\W)?(return\w*|refund\w*|credit note|retoure?)(\W.*)?",
    "discount": r"d|(.*\W)?(discount|coupon|voucher|markdown|promo\w*|rebate|rabatt|remise)(\W.*)?",
}


def meanings(types: pd.Series) -> pd.Series:
    """`sale`, `void`, `return` or `discount` for each line; NaN for an unknown word. A blank is a sale."""
    types = types.astype("str").fillna("sale")
    words = pd.Index(types.unique())
    spelling = words.str.strip().str.casefold().str.replace("_", " ")
    known: dict[str, str] = {}
    for meaning, pattern in _WORDS.items():
        known |= dict.fromkeys(words[spelling.str.fullmatch(pattern)], meaning)
    return types.map(known)


def with_signs(lines: pd.DataFrame, meaning: pd.Series) -> pd.DataFrame:
    """Returns get a negative quantity and amount, and discounts a negative amount and no quantity."""
    is_void = (meaning == "void") & (lines["quantity"] > 0)
    is_back = meaning == "return"
    quantity = lines["quantity"]
    if _voids_have_own_lines(lines, is_void, meaning == "sale"):
        is_back |= is_void
    else:
        quantity = quantity.mask(is_void, 0)
    is_discount = meaning == "discount"
    return lines.assign(
        quantity=quantity.mask(is_back, -quantity.abs()).mask(is_discount, 0),
        paid=lines["paid"].mask(is_back | is_discount, -lines["paid"].abs()),
    )


def _voids_have_own_lines(lines: pd.DataFrame, is_void: pd.Series, is_sale: pd.Series) -> bool:
    """Some tills add a line that undoes the sale. Others mark the sale itself, which then has no twin."""
    if not is_void.any():
        return False
    has_twin = is_sale.groupby(group_numbers(lines, ON_A_RECEIPT)).transform("any")
    if "original_trip" in lines:
        has_twin |= lines["original_trip"].notna() & (lines["original_trip"] != lines["trip"])
    return bool(has_twin[is_void].mean() >= 0.8)
