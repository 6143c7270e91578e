"""A whole simulated extract, and the truth behind it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from upath import UPath

from considerset.errors import InputError
from considerset.ingest.kilts.names import FIRST_RECENT_YEAR
from considerset.memory import require_memory
from considerset.model.simulate.panels import Truth, draw_truth
from considerset.storage import Location, locate, read_json, remove, replacing, write_json
from considerset.synthetic.layouts import File, classic_files, master_files, recent_files
from considerset.synthetic.records import FIRST_HOUSEHOLD, MODULE, RETAILER, Records
from considerset.synthetic.shelf import Shelf, draw_prices, draw_shelf
from considerset.synthetic.shoppers import MIN_PURCHASES, draw_year
from considerset.synthetic.writing import Packing, pack

TRUTH_VERSION = 1
_BYTES_PER_OFFER = 700
_BYTES_PER_PURCHASE = 2000


def write_extract(
    folder: Location,
    *,
    households: int = 1880,
    items: int = 101,
    stores: int = 239,
    weeks: int = 52,
    purchases: int = 26_000,
    years: Sequence[int] = (2019,),
    layout: Literal["classic", "2021"] | None = None,
    dirt: bool = True,
    archive: Packing = None,
    seed: int = 0,
) -> None:
    """Write Kilts files of cereal whose panel has the sizes given, and last of all `truth.json`.

    `weeks` and `purchases` are per year. Without a `layout`, each year gets the one that Kilts used then.
    An earlier simulation in the folder is replaced; no other file ever is.
    """
    years = sorted(set(years))
    _check_settings(households, items, stores, weeks, purchases, years, seed)
    rng = np.random.default_rng(seed)
    shelf = draw_shelf(rng, items)
    truth = draw_truth(rng, households, items)
    classic = [year for year in years if (layout == "classic" if layout else year < FIRST_RECENT_YEAR)]

    def files() -> Iterator[File]:
        for year in years:
            own = np.random.default_rng([seed, year])
            shopping = draw_year(own, year, shelf, draw_prices(own, shelf, weeks, stores), truth, purchases)
            records = Records(shopping, own, dirt)
            if year in classic[:1]:
                yield from master_files(records)
            yield from (classic_files(records) if year in classic else recent_files(records, dirt and bool(classic)))

    root = locate(folder)
    written = _write_files(root, pack(files(), archive, dirt))
    write_json(root / "truth.json", {**_describe(truth, shelf, years), "files": written})


def _check_settings(
    households: int, items: int, stores: int, weeks: int, purchases: int, years: list[int], seed: int
) -> None:
    for holds, rule in (
        (households >= 1, "`households` must be at least 1"),
        (min(items, stores) >= 2, "`items` and `stores` must be at least 2"),
        (2 <= weeks <= 52, "`weeks` must be from 2 to 52"),
        (purchases >= MIN_PURCHASES * households, f"`purchases` must be at least {MIN_PURCHASES} per household"),
        (years and 2000 <= years[0] <= years[-1] <= 2099, "`years` must be from 2000 to 2099"),
        (seed >= 0, "`seed` must not be negative"),
    ):
        if not holds:
            raise InputError(f"The extract cannot be simulated: {rule}.")
    needed = _BYTES_PER_OFFER * items * stores * weeks + _BYTES_PER_PURCHASE * purchases
    require_memory(needed, "This simulation", "Ask for fewer items, stores, weeks or purchases.")


def _write_files(root: UPath, files: Iterable[tuple[str, bytes]]) -> list[str]:
    _remove_earlier(root)
    written: list[str] = []
    try:
        for path, content in files:
            if (root / path).exists():
                raise InputError(f"{root / path} exists, and may be real data. Simulate into another folder.")
            with replacing(root / path) as file:
                file.write(content)
            written.append(path)
    except BaseException:
        for path in written:
            remove(root / path)
        raise
    return written


def _remove_earlier(root: UPath) -> None:
    if not (record := root / "truth.json").exists():
        return
    try:
        earlier = read_json(record)
        paths = [root / path for path in earlier["files"]] if earlier["format_version"] <= TRUTH_VERSION else None
    except (ValueError, KeyError, TypeError):
        paths = None
    if paths is None or any(".." in path.parts or not path.is_relative_to(root) for path in paths):
        raise InputError(f"{record} was not written by this simulator. Simulate into another folder.")
    for path in (*paths, record):
        path.unlink(missing_ok=True)


def _describe(truth: Truth, shelf: Shelf, years: list[int]) -> dict[str, Any]:
    items = shelf.items
    return {
        "format_version": TRUTH_VERSION,
        "source": {"kind": "kilts", "years": years, "modules": [MODULE], "retailer": RETAILER},
        "panel": {"top_brands": len(items) - 1, "pool_brands": int((shelf.brands["item"] >= 0).sum())},
        "beta": truth.beta,
        "random_sd": truth.random_sd,
        "delta": dict(zip(items, truth.delta.tolist(), strict=True)),
        "cluster_weights": truth.weights.tolist(),
        "attention": dict(zip(items, truth.attention.T.tolist(), strict=True)),
        "households": {
            str(FIRST_HOUSEHOLD + position): {
                "cluster": int(truth.cluster[position]),
                "slope": float(truth.slopes[position]),
                "set": [items[item] for item in np.flatnonzero(considered)],
            }
            for position, considered in enumerate(truth.sets)
        },
    }
