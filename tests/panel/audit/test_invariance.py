"""The same purchases, however they are delivered, give the same choices and prices."""

import numpy as np
import pandas as pd
import pytest

from considerset.calendar import WEEKDAYS
from tests.panel.audit.market import AS_INIT, found, panel_of, simulate_market

SLOW_CASES = [(0, True), (1, False), (1, True)]
RULES = AS_INIT | {"guests": "0", "top_brands": 6, "min_purchases": 3}


def in_weekly_files(rng, sales):
    return [part.sample(frac=1, random_state=rng) for _, part in sales.groupby(sales["date"].dt.to_period("W-SAT"))]


def with_returned_sales(rng, sales):
    """Voided at once, or brought back within a month on a receipt of their own, whole or pack by pack.

    No household buys the same product at the same price in between, or nothing could tell which sale was undone.
    """
    added = sales.sample(60, random_state=rng).reset_index(drop=True)
    added = added.assign(household=rng.choice(sales["household"], 60), trip=90_000 + added.index)
    added = added.assign(quantity=2, paid=2 * (added["paid"] / added["quantity"] + 0.01 * (added.index + 0.5)).round(3))
    back = added.assign(quantity=-added["quantity"], paid=-added["paid"])
    later = back[20:].assign(
        trip=back["trip"] + 1000, date=back["date"] + pd.to_timedelta(rng.integers(30, size=60), "D")
    )
    halves = later[20:].assign(quantity=-1, paid=later["paid"] / 2)
    rescanned = sales.sample(10, random_state=rng)
    voids = rescanned.assign(quantity=-rescanned["quantity"], paid=-rescanned["paid"])
    parts = [sales, added, back[:20], later[:20], halves, halves.assign(trip=halves["trip"] + 1000), rescanned, voids]
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=rng)


def with_guests(rng, sales):
    """They buy what some household bought in that store and week, at the same price."""
    added = sales.sample(400, replace=True, random_state=rng).reset_index(drop=True)
    packs = rng.integers(1, 4, 400)
    added = added.assign(paid=(added["paid"] / added["quantity"] * packs).round(2), quantity=packs)
    return pd.concat([sales, added.assign(household=rng.choice(["0", ""], 400), trip=70_000 + added.index)])


def shifted(table, days):
    return None if table is None else table.assign(date=table["date"] + pd.Timedelta(days=days))


def assert_same(panel, clean):
    assert list(panel.subjects) == list(clean.subjects)
    assert list(panel.items) == list(clean.items)
    columns = ["subject", "market", "choice", "packs", "trip"]
    pd.testing.assert_frame_equal(panel.occasions[columns], clean.occasions[columns])
    np.testing.assert_array_equal(panel.available, clean.available)
    np.testing.assert_allclose(panel.values, clean.values, rtol=1e-12)
    assert found(panel).keys() == found(clean).keys()


@pytest.mark.parametrize(
    ("seed", "is_listed"), [(0, False), *(pytest.param(*case, marks=pytest.mark.slow) for case in SLOW_CASES)]
)
def test_the_form_of_a_delivery_changes_no_choice_and_no_price(tmp_path, seed, is_listed):
    rng = np.random.default_rng(seed)
    sales, prices = simulate_market(seed, lines=300, weeks=8, own_deals=is_listed)
    if not is_listed:
        prices = None
    clean = panel_of(tmp_path / "clean", sales, prices, **RULES)

    assert_same(panel_of(tmp_path / "weekly", in_weekly_files(rng, sales), prices, **RULES), clean)
    assert_same(panel_of(tmp_path / "returned", with_returned_sales(rng, sales), prices, **RULES), clean)
    assert_same(panel_of(tmp_path / "guests", with_guests(rng, sales), prices, **RULES), clean)
    days = 7 * int(rng.integers(-200, 200)) + int(rng.integers(1, 7))
    calendar = {"week_starts": WEEKDAYS[(WEEKDAYS.index("sunday") + days) % 7]}
    moved = panel_of(tmp_path / "shifted", shifted(sales, days), shifted(prices, days), source=calendar, **RULES)
    assert_same(moved, clean)
