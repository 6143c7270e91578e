"""The rules that give till lines their meaning. One that is switched off says what it would have done."""

from dataclasses import replace

import pandas as pd

from considerset.config.audit import Check
from considerset.errors import InputError
from considerset.ingest.coverage import packs
from considerset.panel.audit.finding import Finding, counted, some_of
from considerset.panel.audit.repeats import count_repeats
from considerset.panel.scanner import weighed
from considerset.panel.scanner.discounts import net_discounts
from considerset.panel.scanner.line_types import meanings, with_signs
from considerset.panel.scanner.lines import read_lines, stored_columns
from considerset.panel.scanner.returns import net_returns
from considerset.panel.scanner.till import Till

_MATTERS = 0.01
"""From this share of the lines or packs on, a rule that is off is warned of."""

_CURRENCIES = """
    SELECT upper(trim(currency)) AS currency, count(*) AS rows, min((file, line)) AS place
    FROM {table} SEMI JOIN products USING (product) WHERE currency IS NOT NULL GROUP BY ALL ORDER BY rows DESC, currency
"""


def refuse_mixed_currencies(till: Till) -> None:
    tables = [table for table in ("purchases", "prices") if "currency" in stored_columns(till.tables, table)]
    for table in tables:
        found = till.database.sql(_CURRENCIES.format(table=table)).fetchall()
        if len(found) > 1:
            column = till.column_name(table, "currency")
            file, line = found[1][2]
            listed = some_of((f"{currency} on {counted(rows, 'row')}" for currency, rows, _ in found), 5)
            raise InputError(
                f'{file}, line {line}: the column "{column}" has several currencies, {listed}. Convert the amounts, '
                f"or keep one currency with `source.{table}.where: {{{column}: {found[0][0]}}}`."
            )


def drop_repeated_lines(till: Till) -> None:
    repeats = count_repeats(till.database, till.week_names)
    if till.settings.repeated_lines == "keep":
        till.findings += repeats
        return
    before = till.lines
    if repeats:
        till.lines = read_lines(till.database, till.tables, till.settings.repeated_lines)
    _count(till, "Line repeats another", before)


def read_line_types(till: Till) -> None:
    if "line_type" not in till.lines:
        return
    types = till.lines["line_type"]
    meaning = meanings(types)
    before = till.lines
    till.lines = with_signs(before, meaning).drop(columns="line_type")
    _count(till, "Line's type is no sale", before)
    if (is_unknown := meaning.isna()).any():
        words = sorted(types[is_unknown].unique())
        till.findings.append(
            Finding(
                "line_types",
                "warning",
                f"{counted(is_unknown.sum(), 'line')} of the unknown types {some_of(words)} "
                "are taken by their signs alone.",
                "Call them sale, return, void or discount, or leave them out with `source.purchases.where`.",
                f'Column "{till.column_name("purchases", "line_type")}"',
                is_unknown.sum(),
                is_unknown.mean(),
            )
        )


def subtract_discount_columns(till: Till) -> None:
    if "discount" not in till.lines:
        return
    discount = till.lines["discount"].fillna(0)
    net = (till.lines["paid"] - discount).round(10)
    is_overdrawn = discount.abs() > till.lines["paid"].abs() + 1e-9
    till.lines = till.lines.drop(columns="discount").assign(paid=net.mask(is_overdrawn, 0.0))
    count = (discount != 0).sum()
    message = f"A column of discounts lowered the amount on {counted(count, 'line')}."
    finding = Finding("discount_lines", "note", message, count=count, share=count / max(len(net), 1))
    if is_overdrawn.sum() > _MATTERS * count:
        message += f" On {is_overdrawn.sum():,} of them it is more than the amount."
        remedy = "Name it only if it is money, and not yet taken off."
        finding = replace(finding, severity="warning", message=message, remedy=remedy)
    till.findings.append(finding)


def apply_discount_lines(till: Till) -> None:
    before = till.lines
    discounted = net_discounts(before)
    if till.settings.discounts == "net":
        till.lines = discounted.lines
        _count(till, "Discount line, taken off its purchase", before)
        return
    if found := discounted.applied + discounted.stray:
        message = f"Discounts or free packs on {counted(found, 'line')} lower no price, and may count as purchases."
        _tell_of_idle_rule(till, "discount_lines", message, "discounts: net", found, found / len(before))


def apply_returns(till: Till) -> None:
    before = till.lines
    netted = net_returns(before, till.is_guest(before)) if (before["quantity"] < 0).any() else before
    if till.settings.returns == "net":
        till.lines = netted.drop(columns="original_trip", errors="ignore")
        _count(till, "Voided, returned or cancelled", before)
        return
    bought = packs(before).sum()
    if undone := bought - packs(netted).sum():
        message = f"{undone:,.0f} of the {bought:,.0f} packs were voided, returned or cancelled, and still count."
        _tell_of_idle_rule(till, "returns", message, "returns: net", undone, undone / bought)


def unify_units(till: Till) -> None:
    """Before returns are matched, since a kilo may come back as 1000 g."""
    if till.settings.weighed != "none":
        till.lines = weighed.in_one_unit(till.lines)


def count_weighed_goods_once(till: Till) -> None:
    before = weighed.in_one_unit(till.lines)
    evidence = _without_needless_guests(till, before)
    setting = till.settings.weighed
    products = _named_as_weighed(till, setting) if isinstance(setting, tuple) else weighed.find_weighed(evidence)
    if till.usual_amounts:
        products = sorted({*products} | ({*till.usual_amounts} & {*before["product"].unique()}))
    if not products:
        return
    is_weighed = weighed.is_weighed_line(before, products)
    message = f"Products sold by weight or volume, {some_of(products)}, are on {counted(is_weighed.sum(), 'line')}"
    if setting == "none":
        bought = packs(till.lines)
        extra = (bought[is_weighed] - 1).sum()
        message += f", which count as {counted(bought[is_weighed].sum(), 'pack')}."
        _tell_of_idle_rule(till, "weighed_goods", message, "weighed: auto", extra, extra / bought.sum())
        return

    sold = evidence[weighed.is_weighed_line(evidence, products)]
    usual = weighed.usual_amounts(sold)
    usual.update(pd.Series(till.usual_amounts, dtype=float))
    till.usual_amounts = {str(product): float(quantity) for product, quantity in usual.items()}
    till.lines = weighed.per_usual_purchase(before, is_weighed, usual).drop(columns="ounces", errors="ignore")
    factors = weighed.rescale_price_list(till.database, sold, usual) if till.has_store_prices else usual
    if till.settings.price_index == "per_unit":
        till.scale_sizes(factors)
    _count(till, "Weighed goods count once a line", before)
    message += f". Each is priced per usual purchase, such as {usual.iloc[0]:g} of product {usual.index[0]}."
    till.findings.append(Finding("weighed_goods", "note", message, count=is_weighed.sum(), share=is_weighed.mean()))


def _without_needless_guests(till: Till, lines: pd.DataFrame) -> pd.DataFrame:
    """Guests speak only for the products that no household bought, so that they change no other's price."""
    is_guest = till.is_guest(lines)
    if not is_guest.any():
        return lines
    lines = lines.filter(["product", "week", "quantity", "paid", "ounces"])
    return lines[~is_guest | ~lines["product"].isin(lines["product"][~is_guest].unique())]


def _named_as_weighed(till: Till, products: tuple[str, ...]) -> list[str]:
    if unknown := sorted({*products} - {*till.goods["product"]}):
        raise InputError(
            f'panel.weighed: "{unknown[0]}" is not among the products, such as "{till.goods["product"].min()}". '
            "List products by their ids, or write `auto`."
        )
    return sorted({*products} & {*till.lines["product"].unique()})


def drop_guests(till: Till) -> None:
    """From here on, the view `lines` has all that show a price, with no household for a guest."""
    is_guest = till.is_guest(till.lines)
    till.sales = till.lines[["household", "store", "product", "week", "quantity", "paid"]]
    if till.settings.guests:
        till.sales = till.sales.assign(household=till.sales["household"].mask(is_guest))
        _tell_of_absent_guests(till, till.lines["household"][is_guest])
    till.database.register("lines", till.sales)
    if till.settings.guests or is_guest.any():
        till.keep(~is_guest, "Bought by a guest")


def _tell_of_absent_guests(till: Till, ids: pd.Series) -> None:
    """An id may rightly be absent from one category. A misspelt one is still found by its share."""
    if absent := sorted({*till.settings.guests} - {*ids.unique()}):
        message = f"No line has the id {some_of(absent)}, which `panel.guests` lists."
        till.findings.append(Finding("guests", "note", message, count=len(absent)))


def _count(till: Till, step: str, before: pd.DataFrame) -> None:
    kept = packs(till.lines).sum()
    bought = kept if before is till.lines else packs(before).sum()
    till.coverage.count(step, "purchases", bought - kept, kept, len(before) - len(till.lines))


def _tell_of_idle_rule(till: Till, check: Check, message: str, setting: str, count: int, share: float) -> None:
    finding = Finding(
        check, "warning" if share >= _MATTERS else "note", message, f"Set `panel.{setting}`.", "", count, share
    )
    till.findings.append(finding)
