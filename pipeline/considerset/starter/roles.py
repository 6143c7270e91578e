"""Guessing what a table's columns mean from their names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from upath import UPath

from considerset.config.source import ReaderOptions
from considerset.errors import InputError
from considerset.ingest.reading.reader import Rows, open_table

_PERSON = "household hh hshd panelist panel customer cust shopper member card loyaltycard user"
_USUAL_NAMES = {
    "subject": f"subject {_PERSON} respondent resp person individual consumer decisionmaker id",
    "occasion": "occasion chid choicesituation situation choiceset task obs trip basket case question set t "
    "choiceid period week date time",
    "item": "item alt alternative brand product option mode",
    "chosen": "chosen choice chose selected picked bought purchased y",
    "choice": "choice chosen brand item alternative alt mode y",
    "time": "date time week",
    "available": "available availability avail av",
    "household": _PERSON,
    "trip": "trip basket transaction receipt order invoice visit",
    "store": "store shop outlet",
    "product": "product upc sku ean gtin barcode item article",
    "quantity": "quantity qty units count",
    "paid": "paid salesvalue totalpricepaid totalpaid amountpaid spend spent sales revenue amount total value",
    "week": "week wk weekno",
    "date": "date purchasedate transactiondate transactiontimestamp timestamp datetime weekend weekending day",
    "brand": "brand brandname branddescr manufacturer",
    "size": "size packagesize packsize productsize currsizeofproduct",
    "unit": "unit sizeunit sizeunits uom",
    "category": "category productcategory commodity commoditydesc subcategory",
    "price": "price shelfprice unitprice",
    "units": "units unitssold",
    "feature": "feature feat featured mailer mailerlocation",
    "display": "display disp displaylocation",
    "weight": "weight projectionfactor",
    "retailer": "retailer chain banner",
    "region": "region state",
}


@dataclass(frozen=True)
class Glance:
    """The first rows of a table."""

    path: UPath
    rows: Rows

    def candidates(self, role: str) -> list[str]:
        """The columns that may have the role, the likeliest first."""
        keys = {name: re.sub(r"[\W_]", "", name.casefold()) for name in self.rows.columns}
        return [
            name
            for usual in _USUAL_NAMES[role].split()
            for name, key in keys.items()
            if re.fullmatch(f"{usual}(id|key|code|no|nr|num|number)?", key)
        ]

    def guess(self, roles: Iterable[str]) -> dict[str, str]:
        """A column for each role that has one. Earlier roles choose first."""
        found: dict[str, str] = {}
        for role in roles:
            if free := [name for name in self.candidates(role) if name not in found.values()]:
                found[role] = free[0]
        return found

    def distinct(self, name: str) -> list[str]:
        return list(self.rows[name].labels(optional=True).categories)

    def holds_flags(self, name: str) -> bool:
        try:
            self.rows[name].flags()
        except InputError:
            return False
        return True


def glance(path: UPath) -> Glance:
    with open_table(path, ReaderOptions()) as table:
        names = [name for name in table.names if table.names.count(name) == 1]
        if not names:
            raise InputError(f"{path.name} has no header. Add a first row that names the columns.")
        return Glance(path, next(table.batches(names)))
