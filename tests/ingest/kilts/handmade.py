"""Tiny made-up sources, written row by row so that tests can work out the answers."""

import pandas as pd

from considerset.config.kilts import KiltsSource
from considerset.config.panel import PanelRules
from considerset.config.source import TablesSource
from considerset.ingest.store import Tables
from considerset.panel.scanner.build import build_panel
from considerset.sources.kinds import ingest
from considerset.storage import locate
from tests.ingest.helpers import panel_tables

SATURDAY = "2019-01-12"
MOVEMENT = "RMS/2019/Movement_Files/1005_2019/1344_2019.tsv"
PRODUCTS = "HMS/Master_Files/Latest/products.tsv"
PURCHASES, TRIPS, PANELISTS = (f"HMS/2019/Annual_Files/{name}_2019.tsv" for name in ("purchases", "trips", "panelists"))
STORES, VERSIONS = (f"RMS/2019/Annual_Files/{name}_2019.tsv" for name in ("stores", "rms_versions"))
MOVEMENT_HEADER = "store_code_uc|upc|week_end|units|prmult|price|feature|display"
TRIPS_HEADER = "trip_code_uc|household_code|purchase_date|retailer_code|store_code_uc"

CLASSIC = {  # at store 1, A costs (10·2 + 20·5) / 30 = 4 and B costs 3
    PRODUCTS: [
        "upc|upc_ver_uc|upc_descr|product_module_code|brand_code_uc|brand_descr|multi|size1_amount|size1_units",
        "000000000011|1|SMALL|1344|1|A|1|10|OZ",
        "000000000012|1|LARGE|1344|1|A|1|20|OZ",
        "000000000021|1|ONLY|1344|2|B|1|12|OZ",
    ],
    VERSIONS: ["upc|upc_ver_uc", "000000000011|1", "000000000012|1", "000000000021|1"],
    STORES: [
        "store_code_uc|parent_code|retailer_code|fips_state_descr|fips_county_code|dma_descr",
        "1|50|5|IL|31|LAKESIDE",
        "2|50|5|WI|7|",
        "3|60|6|IL|31|LAKESIDE",
    ],
    MOVEMENT: [
        MOVEMENT_HEADER,
        "1|000000000011|20190112|1|1|2|1|0",
        "1|000000000012|20190112|3|1|5|0|0",
        "1|000000000021|20190112|1|1|3|0|1",
        "2|000000000011|20190112|1|1|2.5||",
        "2|000000000021|20190112|1|1|3.5||",
        "3|000000000011|20190112|1|1|9||",
    ],
    TRIPS: [TRIPS_HEADER, "1|7|2019-01-10|5|1", "2|8|2019-01-11|5|2"],
    PURCHASES: [
        "trip_code_uc|upc|upc_ver_uc|quantity|total_price_paid|coupon_value|deal_flag_uc",
        "1|000000000011|1|1|2|0|0",
        "2|000000000021|1|1|3.5|0|0",
    ],
    PANELISTS: [
        "Household_Cd|Panel_Year|Projection_Factor|Household_Income",
        "7|2019|100|27",
        "8|2019|300|15",
    ],
}

RECENT_MOVEMENT = "2021-Onward_Scanner_Data/2021_File_Select_MovementData/CEREAL AND GRANOLA.tsv"
RECENT_ANNUAL = "2021-Onward_Scanner_Data/2021_File_Select_MovementData/01_Annual_Files"
RECENT_PURCHASES, RECENT_TRIPS = (f"HMS/2021/Annual_Files/{name}.tsv" for name in ("purchase", "trip"))
RECENT = {  # the same prices at store 1
    f"{RECENT_ANNUAL}/stores.tsv": [
        "store_code_uc|retailer_code|fips_state_descr|fips_county_code",
        "1|5|IL|31",
    ],
    RECENT_MOVEMENT: [
        MOVEMENT_HEADER,
        "1|000000000011|2021-01-09|1|1|2|0|0",
        "1|000000000012|2021-01-09|3|1|5|0|0",
        "1|000000000021|2021-01-09|1|1|3|0|0",
        "1|000000000099|2021-01-09|1|1|8|0|0",
        "|000000000011|2021-01-09|1|1|8|0|0",
    ],
    RECENT_TRIPS: [TRIPS_HEADER, "11|7|2021-01-08|5|1"],
    RECENT_PURCHASES: [
        "trip_code_uc|upc|quantity|total_price_paid|product_module_code_hms|brand_descr_hms|multi_hms"
        "|size1_amount_hms|size1_unit_hms",
        "11|000000000011|1|2|1344|A|1|0010000|OZ  ",
        "11|000000000012|1|5|1344|A|1|0020000|OZ  ",
        "11|000000000021|1|3|1344|B|1|0012000|OZ  ",
        "11|000000000099|1|8|1346|GRANOLA|1|0012000|OZ  ",
    ],
}


class Handmade:
    """Files as lists of lines, to change before `ingest` or `panel` is called."""

    separator = "\t"

    def __init__(self, folder, files):
        self.root, self.output = folder / "source", folder / "tables"
        self.files = {path: list(lines) for path, lines in files.items()}
        self.settings, self.line_end, self.encoding = {}, "\n", "utf-8"

    def add(self, path, *lines):
        self.files.setdefault(path, []).extend(lines)

    def replace(self, path, old, new):
        assert any(old in line for line in self.files[path])
        self.files[path] = [line.replace(old, new) for line in self.files[path]]

    def content(self, path):
        text = "".join(line.replace("|", self.separator) + self.line_end for line in self.files[path])
        return text.encode(self.encoding)

    def write(self):
        for path in self.files:
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            (self.root / path).write_bytes(self.content(path))

    def ingest(self, **options):
        self.write()
        return ingest(self.source(), self.output, **options)

    def table(self, name):
        self.ingest()
        return Tables(locate(self.output)).read(name)

    def panel(self, holdout=None, items=None, **rules):
        self.ingest()
        return build_panel(self.output, PanelRules(**{"min_purchases": 1, **rules}), holdout, items)


class Kilts(Handmade):
    def source(self):
        return KiltsSource(**{"root": self.root, "years": [2019], "modules": [1344], **self.settings})


class Shop(Handmade):
    """A `tables` source whose columns have the standard names."""

    separator = ","

    def source(self):
        tables = {}
        for path, lines in self.files.items():
            names = [name for name in lines[0].split("|") if name not in ("income", "children", "category")]
            tables[path.removesuffix(".csv")] = {
                "path": self.root / path,
                "columns": {name: name for name in names},
            }
        for key, value in self.settings.items():
            tables[key] = tables[key] | value if key in tables else value
        return TablesSource(**tables)


def add_year(extract, year, changes):
    """Add the files of 2021 once more as those of a later year, with each text in `changes` replaced."""
    saturday = {2022: "2022-01-08", 2023: "2023-01-14"}[year]
    changes = {"2021-01-08": saturday, "2021-01-09": saturday, **changes}
    for path, lines in RECENT.items():
        for old, new in changes.items():
            lines = [line.replace(old, new) for line in lines]
        extract.add(path.replace("2021_", f"{year}_").replace("2021/", f"{year}/"), *lines)
    extract.settings["years"] = [*extract.settings["years"], year]


def add_multipacks(extract, stated, column="TOTAL_SIZE"):
    """Two UPCs of 6 x 12 oz in 2021, whose attributes state that size. A panelist buys 41, and none 42."""
    extract.add(RECENT_PURCHASES, "11|000000000041|1|9|1344|A|6|0012000|OZ  ")
    extract.add(f"{RECENT_ANNUAL}/productdesc.tsv", "upc|product_module_code|multi", "41|1344|6", "42|1344|6")
    extract.add(f"{RECENT_ANNUAL}/productattributes.tsv", f"UPC|BRAND|{column}", f"41|A|{stated}", f"42|A|{stated}")


def menu(panel, market=f"1/{SATURDAY}", column="price"):
    offers = panel_tables(panel)[1]
    return offers[offers["market"] == market].set_index("item")[column].to_dict()


def occasions(panel) -> pd.DataFrame:
    return panel_tables(panel)[0]


def losses(panel, unit="purchases"):
    steps = panel.manifest["coverage"]
    return {step["step"]: step["dropped"] for step in steps if step["dropped"] and step["unit"] == unit}


def stored(folder):
    """The published files, with the times at which they were written."""
    files = [*folder.glob("[a-z]*/*.parquet"), folder / "manifest.json"]
    return {str(file.relative_to(folder)): file.stat().st_mtime_ns for file in files}
