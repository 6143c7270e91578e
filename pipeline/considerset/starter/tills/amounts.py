"""Which columns of till lines hold the packs and the money paid. They are checked against each other."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from considerset.starter.tills.sample import NEARLY_ALL, Sample, log_of
from considerset.starter.writing import Gap

_USUAL_PACKS = 3
_ROUNDING = 0.011
_ENOUGH_ROWS = 50


class _Money(NamedTuple):
    name: str
    role: str
    """`paid` or `price`."""
    totals: pd.Series
    """For the whole line."""


def possible_money(sample: Sample, free: list[str]) -> list[str]:
    """The likeliest first. Whole numbers count only if their name says so, or if they grow with some count."""
    numeric = [name for name in free if name in sample.numbers]
    other = [*sample.named("not_paid"), *sample.named("discount"), *sample.named("quantity")]
    positive = [name for name in numeric if name not in other and (sample.numbers[name] > 0).mean() > 0.6]
    named = [*sample.named("paid", positive), *sample.named("price", positive)]
    found = [*named, *(name for name in positive if name in sample.money)]
    found = [name for name in dict.fromkeys(found) if name in sample.money or not _counts_packs(sample.numbers[name])]
    counts = possible_counts(sample, free)
    return found or [name for name in positive if any(_is_multiple(sample, name, count) for count in counts)]


def possible_counts(sample: Sample, free: list[str]) -> list[str]:
    numeric = [name for name in free if name in sample.numbers]
    return sample.named("quantity", numeric)[:1] or [name for name in numeric if _counts_packs(sample.numbers[name])]


def amount_columns(sample: Sample, roles: dict[str, Any], free: list[str]) -> dict[str, Any]:
    """`quantity` and `discount` if there are such, and `paid` or `price`, which is a `Gap` if it cannot be told."""
    product = roles["product"] if isinstance(roles["product"], str) else None
    trip = roles.get("trip")
    money = possible_money(sample, free)
    money = [name for name in money if not (trip and _is_of_whole_order(sample, name, trip, len(money) > 1))]
    quantity = _quantity(sample, [name for name in possible_counts(sample, free) if name not in money], money, roles)
    columns: dict[str, Any] = {"quantity": quantity} if quantity else {}
    if not money:
        if quantity and not sample.named("quantity", [quantity]):  # what looks like packs may be the money after all
            columns = {}
        return columns | {
            "paid": Gap([name for name in free if name in sample.numbers and name not in columns.values()])
        }

    packs = sample.numbers[quantity] if quantity else pd.Series(1.0, sample.texts.index)
    rivals = _steady([_as_money(sample, name, money, packs, product) for name in money], sample, packs, product)
    reductions = _reductions(sample, [name for name in free if name not in (*money, quantity)])
    chosen = _net_amount(sample, rivals, reductions)
    if isinstance(chosen, Gap):
        return columns | {"paid": chosen}
    columns[chosen.role] = chosen.name
    if product and (discount := _discount(sample, chosen, rivals, reductions, packs, product)):
        columns["discount"] = discount
    return columns


def _counts_packs(values: pd.Series) -> bool:
    values = values.dropna()
    return bool((values % 1 == 0).mean() > 0.8 and values.median() <= _USUAL_PACKS and (values == 1).mean() > 0.2)


def _is_multiple(sample: Sample, name: str, count: str) -> bool:
    several = sample.numbers[sample.numbers[count] > 1]
    return name != count and len(several) > 2 and bool((several[name] % several[count] == 0).mean() > 0.9)


def _is_of_whole_order(sample: Sample, name: str, trip: str, has_rival: bool) -> bool:
    """Such a total is repeated on all lines of its order, or is on the first alone."""
    orders = sample.numbers[name].groupby(sample.texts[trip]).agg(["nunique", "size", "count"])
    several = orders[orders["size"] > 1]
    if len(several) < 5:
        return has_rival and len(several) > 0 and bool((several["count"] == 1).all())
    return bool((several["nunique"] <= 1).mean() >= 0.95)


def _quantity(sample: Sample, counts: list[str], money: list[str], roles: dict[str, Any]) -> str | None:
    """Without a telling name, it is the count that the money grows with. A store or a line's number is none."""
    if named := sample.named("quantity", counts) or sample.named("paid", counts):
        return named[0]
    if not isinstance(roles["product"], str):
        return None
    product = sample.texts[roles["product"]]
    for count in counts:
        if any(0.7 < (_growth(sample.numbers[name], sample.numbers[count], product) or 0) < 1.3 for name in money):
            return count
    for count in counts:
        is_of_trip = (
            "trip" in roles and sample.count(roles["trip"]) < len(sample) and _follows(sample, count, roles["trip"])
        )
        if sample.count(count) > 1 and (sample.numbers[count] == 1).mean() > 0.5 and not is_of_trip:
            return count
    return None


def _follows(sample: Sample, name: str, trip: str) -> bool:
    """Whether it is the same on all lines of a trip, or counts them."""
    position = sample.texts.groupby(trip).cumcount() + 1
    return sample.fixes(trip, name) or bool((sample.numbers[name] == position).mean() >= NEARLY_ALL)


def _growth(money: pd.Series, packs: pd.Series, product: pd.Series) -> float | None:
    """A line's total grows with its packs, by 1, and a pack's price does not. None if no product shows which it is."""
    logs = pd.DataFrame({"money": log_of(money), "packs": log_of(packs.where(packs < 50))}).dropna()
    within = logs - logs.groupby(product).transform("mean")
    variation = (within["packs"] ** 2).sum()
    return None if variation < 1e-9 else float((within["money"] * within["packs"]).sum() / variation)


def _as_money(sample: Sample, name: str, money: list[str], packs: pd.Series, product: str | None) -> _Money:
    values = sample.numbers[name]
    several = packs > 1
    role = "price" if sample.named("price", [name]) else "paid"
    if product and (growth := _growth(values, packs, sample.texts[product])) is not None:
        is_named = sample.named("paid", [name]) or sample.named("price", [name])
        if not is_named or min(abs(growth), abs(growth - 1)) < 0.3:
            role = "paid" if growth > 0.5 else "price"
    for other in sample.numbers[money].drop(columns=name):
        if several.any() and _agree(values * packs, sample.numbers[other])[several].mean() > 0.5:
            role = "price"
        elif several.any() and _agree(values, sample.numbers[other] * packs)[several].mean() > 0.5:
            role = "paid"
    return _Money(name, role, values * packs if role == "price" else values)


def _agree(first: pd.Series, second: pd.Series) -> pd.Series:
    return (first - second).abs() <= _ROUNDING + 0.002 * first.abs()


def _steady(rivals: list[_Money], sample: Sample, packs: pd.Series, product: str | None) -> list[_Money]:
    """Without those that have far less to do with the product than another has, such as a running total."""
    if product is None or len(sample) < _ENOUGH_ROWS:
        return rivals
    shares = [sample.explained(log_of(rival.totals / packs), product) for rival in rivals]
    if max(shares) < 0.3:
        return rivals
    return [rival for rival, share in zip(rivals, shares, strict=True) if share >= min(max(shares), 0.6) / 3]


def _reductions(sample: Sample, free: list[str]) -> list[str]:
    """The columns that may hold money off: by their name, or because they are often nothing."""
    numeric = [name for name in free if name in sample.numbers and name not in sample.named("not_paid")]
    shares = {name: (sample.numbers[name].fillna(0) != 0).mean() for name in numeric}
    unnamed = [name for name in numeric if name in sample.money and shares[name] <= 0.6]
    return [name for name in dict.fromkeys([*sample.named("discount", numeric), *unnamed]) if shares[name] > 0]


def _net_amount(sample: Sample, rivals: list[_Money], reductions: list[str]) -> _Money | Gap:
    """The likeliest by its name, or else the largest; and then any that is the same but for some discounts."""
    named = [rival for rival in rivals if sample.named("paid", [rival.name]) or sample.named("price", [rival.name])]
    chosen = (
        named[0] if named else max(rivals, key=lambda rival: (round(rival.totals.median(), 1), rival.role == "paid"))
    )
    for rival in rivals * 2:
        if _is_net_of(sample, rival, chosen, reductions):
            chosen = rival
    if not named:
        doubtful = [
            rival.name for rival in rivals if rival is not chosen and _is_rival(sample, rival, chosen, reductions)
        ]
        if doubtful:
            return Gap([chosen.name, *doubtful])
    return chosen


def _is_net_of(sample: Sample, lower: _Money, higher: _Money, reductions: list[str]) -> bool:
    is_sale = (higher.totals > 0) & (lower.totals >= 0)
    same = _agree(lower.totals, higher.totals)[is_sale]
    gap = (higher.totals - lower.totals)[is_sale]
    if same.all() or (same | (gap > 0)).mean() < NEARLY_ALL:
        return False
    off = [sample.numbers[name][is_sale].abs().fillna(0) for name in sample.named("discount", reductions)]
    return bool(same.mean() >= 0.1 or any(_agree(gap, each).mean() >= NEARLY_ALL for each in off))


def _is_rival(sample: Sample, other: _Money, chosen: _Money, reductions: list[str]) -> bool:
    """It is about as large, and neither a fixed share of the chosen one, as with a tax, nor that before discounts."""
    ratio = (other.totals / chosen.totals).replace([np.inf, -np.inf], np.nan).dropna()
    is_share = ((ratio / ratio.median() - 1).abs() < 0.02).mean() > 0.9
    return 0.4 < ratio.median() < 2.5 and not is_share and not _is_net_of(sample, chosen, other, reductions)


def _discount(
    sample: Sample, chosen: _Money, rivals: list[_Money], reductions: list[str], packs: pd.Series, product: str
) -> list[str] | Gap | None:
    """The reductions that the amount does not yet allow for: a line with one then shows the product's usual price."""
    if not reductions or any(_is_net_of(sample, chosen, rival, reductions) for rival in rivals):
        return None
    off = sample.numbers[reductions].abs().fillna(0)
    price = (chosen.totals / packs).where(chosen.totals > 0)
    usual = price.where(off.sum(axis=1) == 0).groupby(sample.texts[product]).transform("median")
    pending = []
    for name in reductions:
        as_net = (price + off[name] / packs - usual).abs()[off[name] > 0].dropna()
        as_gross = (price - usual).abs()[as_net.index]
        share = (as_gross < as_net).mean() if len(as_net) else 0.5
        is_named = bool(sample.named("discount", [name]))
        is_money = (off[name] <= chosen.totals.abs() + _ROUNDING).mean() >= 0.9
        if share >= 0.7 and is_named and is_money:
            pending.append(name)
        elif (share >= 0.7 and is_money) or (is_named and share > 0.4 and "net" not in chosen.name.casefold()):
            reason = f"[{name}] if that is money off the line which {chosen.name} does not yet allow for; else []"
            return Gap(reason=reason)
    return pending
