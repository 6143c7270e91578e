"""Lines that take money off another line of their receipt."""

from typing import NamedTuple

import pandas as pd

from considerset.panel.scanner.receipts import ON_A_RECEIPT, alike, group_numbers, pack_price

_MOST_OF_A_COUPON = 0.55
"""A negative quantity at no more than this part of the receipt's own price is a coupon, and no void."""
_NOTHING = 1e-6


class Discounted(NamedTuple):
    lines: pd.DataFrame
    applied: int
    """The discount lines and free packs that lowered a price."""
    stray: int
    """The discount lines with no sale of their product on the receipt, which are dropped."""


def net_discounts(lines: pd.DataFrame) -> Discounted:
    """The lines without their discounts, which lower what was paid for the product on that receipt.

    A free pack shares in the amount of the others, as the second of "2 for 4.00" does. A line that takes off the whole
    amount voids the sale. One that gives back the price of an earlier purchase becomes a return.
    """
    is_unusual = (lines["paid"] <= 0) | (lines["quantity"] < 0)
    if not is_unusual.any():
        return Discounted(lines, 0, 0)
    near = lines[alike(lines, is_unusual, ["household", "product", "week"])]
    near = near.sort_values(["paid", "quantity"])  # so that the sums do not depend on the order of the rows
    receipt = group_numbers(near, ON_A_RECEIPT)
    is_sale = (near["quantity"] > 0) & (near["paid"] >= 0)
    is_discount = _is_discount(near, is_sale, receipt)

    def total(values: pd.Series, where: pd.Series) -> pd.Series:
        return values.where(where, 0).groupby(receipt).transform("sum")

    gross = total(near["paid"], is_sale)
    net = gross + total(near["paid"], is_discount)
    sold = total(near["quantity"], is_sale)
    is_applied = (is_discount | (is_sale & (near["paid"] == 0))) & (gross > 0)
    is_changed = is_sale & is_applied.groupby(receipt).transform("any")
    is_stray = is_discount & ~is_applied
    is_refund = _is_refund(near[is_stray], lines).reindex(near.index, fill_value=False)

    paid = lines["paid"].copy()
    paid.loc[near.index[is_changed]] = (net * near["quantity"] / sold)[is_changed].round(10)
    quantity = lines["quantity"].copy()
    quantity.loc[near.index[is_refund]] *= -1
    is_gone = (is_discount & ~is_refund) | (is_changed & (net < _NOTHING))
    kept = lines.assign(paid=paid, quantity=quantity)
    if is_gone.any():
        kept = kept.drop(near.index[is_gone])
    return Discounted(kept, int(is_applied.sum()), int((is_stray & ~is_refund).sum()))


def _is_discount(lines: pd.DataFrame, is_sale: pd.Series, receipt: pd.Series) -> pd.Series:
    is_negative = lines["quantity"] < 0
    price = pack_price(lines)
    cheapest = price.where(is_sale & (price > 0)).groupby(receipt).transform("min")
    is_coupon = is_negative & (lines["paid"] < 0) & (price <= _MOST_OF_A_COUPON * cheapest)
    is_discount = (lines["paid"] < 0) & (~is_negative | is_coupon)
    # The void of a discount has both signs turned.
    amount = group_numbers(pd.DataFrame({"receipt": receipt, "size": lines["paid"].abs()}), ["receipt", "size"])
    is_undone = is_negative & (lines["paid"] > 0) & is_discount.groupby(amount).transform("any")
    return is_discount | is_undone


def _is_refund(stray: pd.DataFrame, lines: pd.DataFrame) -> pd.Series:
    """Whether the household has ever paid just that for the product."""
    if stray.empty:
        return pd.Series(False, stray.index)

    def keys(rows: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays(
            [rows["household"].astype("str").fillna(""), rows["product"], pack_price(rows)]
        )

    sales = lines[(lines["quantity"] > 0) & (lines["paid"] > 0) & lines["product"].isin(stray["product"].unique())]
    return (stray["quantity"] > 0) & keys(stray).isin(keys(sales))
