"""Voids, returns and cancellations, set against the sales that they undo."""

from typing import NamedTuple

import pandas as pd

from considerset.panel.scanner.receipts import alike, group_numbers, pack_price

_DIGITS = 6


class _Match(NamedTuple):
    keys: tuple[str, ...]
    """What a return and its sale agree in, besides the product."""
    needs: str | None = None
    """What a return must have for this to mean anything."""


_MATCHES = (  # from the surest to the loosest
    _Match(("household", "receipt", "price"), needs="receipt"),
    _Match(("household", "receipt"), needs="receipt"),
    _Match(("receipt",), needs="original_trip"),
    _Match(("household", "price", "size")),
    _Match(("household", "price")),
    _Match(("household",), needs="known"),
)


def net_returns(lines: pd.DataFrame, is_guest: pd.Series) -> pd.DataFrame:
    """The lines less what was given back. A return whose sale is not among them stays, with its negative quantity."""
    is_return = lines["quantity"] < 0
    is_involved = alike(lines, is_return, ["household", "product"])
    if "original_trip" in lines:  # the card may not have been shown again
        is_involved = is_involved | lines["trip"].isin(lines["original_trip"].dropna()).to_numpy()
    involved = _in_time_order(lines[is_involved & (lines["quantity"].abs() > 0)], is_guest)

    left = involved["quantity"].copy()
    for match in _MATCHES:
        if match.needs is None or match.needs in involved:
            left.update(_after_matching(involved, left, match))

    part_left = (left / involved["quantity"]).reindex(lines.index, fill_value=1.0)
    quantity = lines["quantity"].copy()
    quantity.loc[left.index] = left
    return lines.assign(quantity=quantity, paid=lines["paid"] * part_left)[part_left > 0]


def _in_time_order(lines: pd.DataFrame, is_guest: pd.Series) -> pd.DataFrame:
    """On any one day the sales come first, so the order of the file's rows plays no part."""
    receipt = lines["trip"].astype("str")
    if "original_trip" in lines:
        receipt = lines["original_trip"].astype("str").where(lines["quantity"] < 0).fillna(receipt)
    described = lines.assign(
        receipt=receipt,
        price=pack_price(lines),
        size=lines["quantity"].abs(),
        known=lines["household"].mask(is_guest),
        is_return=lines["quantity"] < 0,
        digits=receipt.str.len(),
    )
    return described.sort_values(["week", "date", "is_return", "digits", "receipt", "store", "price", "size"])


def _after_matching(lines: pd.DataFrame, left: pd.Series, match: _Match) -> pd.Series:
    """What is left of the lines that take part."""
    is_open = left < 0
    if match.needs:
        is_open &= lines[match.needs].notna()
    if not is_open.any():
        return left.iloc[:0]
    takes_part = (is_open | (left > 0)) & alike(lines, is_open, ["product", match.keys[0]])
    return _last_in_first_out(left[takes_part], group_numbers(lines[takes_part], ["product", *match.keys]))


def _last_in_first_out(quantity: pd.Series, group: pd.Series) -> pd.Series:
    """Each return takes from the latest earlier sales of its group, as far as they go.

    Think of the packs as a pile. A sale keeps those that the pile never again sinks below.
    """
    balance = quantity.groupby(group).cumsum()
    unmatched = balance.groupby(group).cummin().clip(upper=0)
    pile = balance - unmatched
    lowest_later = pile.iloc[::-1].groupby(group.iloc[::-1]).cummin().iloc[::-1]
    kept = (lowest_later - (pile - quantity)).clip(lower=0)
    owed = unmatched - unmatched.groupby(group).shift(fill_value=0)
    left = kept.where(quantity > 0, owed).round(_DIGITS)
    return left.mask(left == quantity.round(_DIGITS), quantity)
