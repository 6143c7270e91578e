"""The till lines on their way to a panel, and what the rules have found out about them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from considerset.calendar import known_weeks, last_day_of, week_start_of
from considerset.config.panel import PanelRules
from considerset.config.source import Holdout
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.ingest.store import Tables
from considerset.panel.audit.finding import Finding
from considerset.panel.database import Database
from considerset.panel.prices.paid_index import PriceEstimate
from considerset.panel.scanner.earlier import Earlier
from considerset.panel.scanner.households import column_named, spare_traits
from considerset.panel.scanner.items import Items
from considerset.panel.scanner.lines import read_lines
from considerset.panel.scanner.menus import Menus
from considerset.panel.scanner.products import with_sizes


class Till:
    """Each rule narrows `lines` down, or adds what it has found as a column."""

    sales: pd.DataFrame
    """From the rule `guest` on: all lines that show a price, a guest's with no `household`. The view `lines`."""
    items: Items
    """From the rule `low_ranked_brand` on. The lines' `item` is a position among them."""
    menus: Menus
    """From the rule `no_price` on. The lines' `menu` is a position among them."""

    def __init__(
        self,
        tables: Tables,
        database: Database,
        settings: PanelRules,
        fixed_items: Sequence[str] | None,
        holdout: Holdout | None = None,
        earlier: Earlier | None = None,
    ) -> None:
        self.tables = tables
        self.database = database
        self.settings = settings
        self.fixed_items = fixed_items
        """Those of an earlier panel, which take the place of the ranking."""
        self.holdout = holdout
        self.earlier = earlier
        self.estimate: PriceEstimate | None = None
        """From the rule `unseen_price` on, if the prices are estimated. The lines then have their `holdout`."""
        self.has_store_prices = "prices" in tables
        self.retailer: str | None = tables.manifest.get("retailer")
        self.coverage = Coverage([*tables.manifest.get("coverage", ())])
        self.findings: list[Finding] = []
        """What the audit has found so far."""

        self.households = database.table("households").distinct().df()
        self.spare = spare_traits(self.households)
        self.traits = [column_named(self.households, name, "traits") for name in settings.traits]
        self.stores = database.table("stores").distinct().df().set_index("store")
        self.goods = with_sizes(database.table("products").distinct().df())
        self._register_goods()

        self.lines: pd.DataFrame = read_lines(database, tables)
        has_own_numbers = "week" in self._column_names("purchases") or self.lines["date"].isna().all()
        self.first_day = None if has_own_numbers else week_start_of(tables.manifest)
        """Of the weeks, if they are counted from dates."""
        self.usual_amounts: dict[str, float] = earlier.panel.manifest.get("usual_amounts", {}) if earlier else {}
        """Of the weighed products. New data take those of the fit, so that a price means the same in both."""
        self.empty_trips = 0
        """How many were added for the outside option."""
        self.baskets = np.zeros((0, 0), bool)
        """(basket, item), for `bought_last`. The lines' `basket` is a position among them."""
        self.personal: list[str] = []
        """The columns of the lines by which one menu looks different to different households."""

    def is_guest(self, lines: pd.DataFrame) -> pd.Series:
        return lines["household"].isna() | lines["household"].isin(self.settings.guests)

    def week_names(self, weeks: pd.Series) -> list[str]:
        """As the user knows them, to follow the word "week"."""
        if self.first_day is None:
            return [str(week) for week in known_weeks(weeks, self.tables.manifest)]
        return [f"ending {day}" for day in last_day_of(weeks, self.first_day)]

    def column_name(self, table: str, role: str) -> str:
        """In the user's file."""
        return self._column_names(table).get(role, role)

    def _column_names(self, table: str) -> dict[str, str]:
        return self.tables.manifest.get("columns", {}).get(table, {})

    def scale_sizes(self, factors: pd.Series) -> None:
        """`factors` are by product, for some of them."""
        self.goods["size"] *= self.goods["product"].map(factors).astype(float).fillna(1.0)
        self._register_goods()

    def add_goods(self, goods: pd.DataFrame) -> None:
        """Those that the tables lack, as lines that describe their own products do if one went unsold."""
        further = goods[~goods["product"].isin(self.goods["product"])]
        self.goods = pd.concat([self.goods, further.assign(size_filled=False)], ignore_index=True)
        self._register_goods()

    def _register_goods(self) -> None:
        self.database.register("goods", self.goods.astype({"product": "string", "brand": "string"}))

    def keep(self, wanted: ArrayLike, otherwise: str) -> None:
        """Keep the wanted lines, and count the purchases on the others as lost for the reason given."""
        self.lines = self.coverage.keep(self.lines, wanted, otherwise)
        if not (self.lines["quantity"] > 0).any():
            raise InputError(
                f"No purchase is left for the panel. Dropped: {self.coverage.losses()}. "
                "Check that the tables spell products, stores and weeks alike, or loosen the `panel` rules."
            )
