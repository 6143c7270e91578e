"""The rules that audit paid and listed prices, and leave out those that cannot be right."""

import pandas as pd
import pyarrow as pa

from considerset.panel.audit.finding import settle
from considerset.panel.audit.first_day import check_first_day
from considerset.panel.audit.listed import Weeks, compare_with_list
from considerset.panel.audit.odd_prices import IS_ODD, LISTED, PAID, OddPrices, is_odd
from considerset.panel.audit.usual import usual_prices
from considerset.panel.database import replace_columns
from considerset.panel.scanner.till import Till

_USABLE = "BETWEEN 1e-9 AND 1e12"
_VIEWS = f"""
    CREATE OR REPLACE VIEW paid_prices AS
    SELECT household, product, store, week, date, paid / quantity AS price
    FROM audited_lines WHERE quantity > 0 AND paid {_USABLE};
    CREATE OR REPLACE VIEW listed_prices AS
    SELECT product, store, week, price
    FROM prices SEMI JOIN own_stores USING (store) SEMI JOIN goods USING (product) WHERE price {_USABLE};
"""


def leave_out_odd_prices(till: Till) -> None:
    """The purchases on such lines stay. Their prices are filled in like any other missing one."""
    _show_prices(till)
    database = till.database
    paid = OddPrices(database, PAID, usual_prices(database, PAID.view), till.week_names)
    if till.has_store_prices:
        listed = OddPrices(database, LISTED, usual_prices(database, LISTED.view, paid.usual), till.week_names)
        if _is_left_out(till, listed):
            replace_columns(
                database, "prices", {"price": f"CASE WHEN {IS_ODD} THEN NULL ELSE price END"}, "usual_listed"
            )
        till.findings += paid.in_other_units("warning")  # the panel takes no price from them
    elif not _is_left_out(till, paid):
        return
    if paid.count:
        lines = till.lines
        usual = lines["product"].map(paid.usual).astype(float)
        till.lines = lines.assign(paid=lines["paid"].mask(is_odd(lines["paid"] / lines["quantity"], usual)))
        _show_prices(till)


def check_weeks(till: Till) -> None:
    """Errors are raised here already, since a later rule might else fail with a less useful message."""
    weeks = Weeks(till.week_names, till.first_day, are_settable="columns" in till.tables.manifest)
    if till.has_store_prices:
        till.findings += compare_with_list(till.database, len(till.lines), weeks)
    else:
        till.findings += check_first_day(till.database, weeks)
    till.database.unregister("audited_lines")
    till.findings = settle(till.findings, till.settings.accept)


def _is_left_out(till: Till, odd: OddPrices) -> bool:
    """It records what was found."""
    setting = till.settings.odd_prices
    is_left_out = setting == "drop" or (setting == "auto" and odd.are_blatant and odd.are_harmful)
    in_other_units = list(odd.in_other_units("warning" if setting == "keep" else "error"))
    till.findings += in_other_units or odd.levels()
    if is_left_out:
        remedy = "If they are right, set `panel.odd_prices: keep`."
        till.findings += odd.single("left out", remedy, is_expected=setting == "drop")
        till.coverage.count(
            f"Prices far from the usual, as {odd.origin.word}", "prices", odd.count, odd.total - odd.count
        )
    else:
        till.findings += odd.single("kept", "`panel.odd_prices: drop` leaves them out.")
    return is_left_out


def _show_prices(till: Till) -> None:
    """As Arrow, which DuckDB reads without a copy of the labels."""
    lines = till.lines
    columns = {name: _as_arrow(lines[name].astype("str")) for name in ("household", "product", "store")}
    columns |= {name: _as_arrow(lines[name]) for name in ("week", "date", "quantity", "paid")}
    till.database.register("audited_lines", pa.table(columns))
    till.database.execute(_VIEWS)


def _as_arrow(column: pd.Series) -> pa.Array:
    return pa.array(column, from_pandas=True)
