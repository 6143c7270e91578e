"""Finding a table of orders, which says who bought and when for a table of their lines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from considerset.starter.tills.amounts import possible_money
from considerset.starter.tills.lines import TableGuess, guess_lines
from considerset.starter.tills.sample import Sample
from considerset.starter.tills.times import Times, times_of

_OF_ORDERS = ("household", "store", "currency")


class Joined(NamedTuple):
    lines: TableGuess
    """Its sample has the columns of the orders too."""
    orders: Sample
    key: str
    """The orders' own name for the trip."""
    added: list[str]


def guess_with_orders(lines: Sample, others: Sequence[Sample]) -> Joined | None:
    """For a table that lacks the time or the household itself."""
    has_time = any(times_of(lines)[:2])
    if (has_time and lines.named("household")) or not (possible_money(lines, lines.names) or lines.named("quantity")):
        return None
    for orders in others:
        if orders is lines or not (has_time or any(times_of(orders)[:2])) or orders.named("product"):
            continue
        if link := _link(lines, orders, by_name_only=has_time):
            key, their_key = link
            added = [name for name in orders.names if name not in (their_key, *lines.names, *orders.money)]
            added = [name for name in added if not (orders.named("paid", [name]) or orders.named("quantity", [name]))]
            both = Sample(lines.table)
            both.join(orders, key, their_key, added)
            if guess := guess_lines(both, trip=key):
                return Joined(guess, orders, their_key, added)
    return None


def split(joined: Joined) -> dict[str, TableGuess]:
    """The `purchases` and the `orders`, each with its own columns. The time must have been settled."""
    lines = joined.lines
    theirs = [role for role, name in lines.columns.items() if name in joined.added]
    if not lines.column("household"):
        theirs.append("household")
    theirs = [role for role in theirs if role in (*_OF_ORDERS, "date", "week", "year")]
    orders = TableGuess(joined.orders, {"trip": joined.key} | {role: lines.columns[role] for role in theirs}, Times())
    own = {role: name for role, name in lines.columns.items() if role not in theirs and name not in joined.added}
    if own.get("store") in joined.orders.names:  # each store may number its own orders
        orders.columns["store"] = own["store"]
    where = lines.options.get("where", {})
    orders.options["where"] = {name: rule for name, rule in where.items() if name in joined.added}
    options = lines.options | {"where": {name: rule for name, rule in where.items() if name not in joined.added}}
    return {"purchases": replace(lines, columns=own, options=options), "orders": orders}


def _link(lines: Sample, orders: Sample, by_name_only: bool) -> tuple[str, str] | None:
    """A column of each, whose values name one row of the orders, and are those of the lines."""
    keys = [name for name in orders.ids if orders.count(name) >= 0.9 * len(orders)]
    keys = list(dict.fromkeys([*orders.named("trip", orders.ids), *keys]))
    own = lines.named("trip", lines.ids) or ([] if by_name_only else lines.ids)
    own = [name for name in own if name not in (*lines.named("product"), *lines.named("household"))]
    links = [(name, key) for key in keys for name in own if lines.count(name) >= min(len(orders), len(lines) / 50) / 2]
    links = [(name, key) for name, key in links if lines.overlap(name, orders.texts[key]) >= 0.8]
    return min(links, key=lambda link: abs(lines.count(link[0]) - orders.count(link[1])), default=None)
