"""The audit of tables of choices and prepared panels."""

import numpy as np
import pandas as pd
import pytest

import considerset as cs
from considerset.panel.audit.finding import summary_of
from tests.panel.audit.market import found


def wide_choices():
    """200 logit choices among three items, in ten weeks."""
    rng = np.random.default_rng(0)
    prices = rng.uniform(2, 4, (200, 3)).round(2)
    choice = np.array([*"abc"])[(rng.gumbel(size=prices.shape) - prices).argmax(axis=1)]
    table = pd.DataFrame(prices, columns=["price.a", "price.b", "price.c"])
    return table.assign(subject=np.arange(200) % 20 + 1, choice=choice, week=np.arange(200) // 20 + 1)


def with_missing_item(value):
    table = wide_choices()
    is_missing = (table["choice"] != "c") & (table.index % 4 == 0)
    return table.assign(**{"price.c": table["price.c"].mask(is_missing, value)})


def panel_of(table, **options):
    return cs.choice_panel(table, layout="wide", time="week", **options)


def test_sound_choices_have_no_finding():
    panel = panel_of(wide_choices())
    assert cs.audit(panel).empty
    assert summary_of(panel.manifest) == "no warnings"


@pytest.mark.parametrize("value", [0, -1])
def test_an_item_that_is_free_and_never_chosen_is_warned_of(value, caplog):
    panel = panel_of(with_missing_item(value))
    assert f'"c" costs {value}.' in caplog.text
    assert "`source.available`" in found(panel)["zero_prices"]
    assert summary_of(panel.manifest) == "1 warning: zero prices"


def test_an_item_that_is_free_and_chosen_is_no_fault():
    table = wide_choices()
    table.loc[:9, ["price.c", "choice"]] = [0, "c"]
    assert found(panel_of(table)) == {}


@pytest.mark.parametrize(("value", "check"), [(99999, "placeholder"), (-999, "placeholder"), (1000, "price_range")])
def test_a_price_that_stands_for_none_is_refused(value, check):
    with pytest.raises(
        cs.InputError, match=rf"(?s)Subject \d+, occasion \d+: .* {value}\b.*`source.available`.*{check}"
    ):
        panel_of(with_missing_item(value))


def test_a_week_in_cents_is_refused_and_named():
    table = wide_choices()
    table.loc[table["week"] == 10, ["price.a", "price.b", "price.c"]] *= 100
    with pytest.raises(cs.InputError, match=r"60 prices so far outside an item's range, all (at time|in week) 10\."):
        panel_of(table)


@pytest.mark.parametrize("levels", [[1, 10], np.geomspace(0.5, 500, 60), np.linspace(-2, 2, 9)])
def test_wide_designs_and_centred_prices_are_no_fault(levels):
    table = wide_choices()
    table[["price.a", "price.b", "price.c"]] = np.random.default_rng(0).choice(levels, (200, 3))
    assert found(panel_of(table)) == {}


@pytest.mark.slow
def test_new_data_in_other_units_are_not_scored():
    table = wide_choices()
    result = cs.fit(panel_of(table), "MNL", chains=1, warmup=5, draws=5)
    table[["price.a", "price.b", "price.c"]] *= 100
    with pytest.raises(cs.InputError, match="about 100 times those that were fitted"):
        result.score(panel_of(table))


def test_a_prepared_panel_is_audited_before_a_fit(tmp_path):
    accepted = panel_of(with_missing_item(99999), accept="placeholder")
    assert cs.audit(accepted)[["check", "severity"]].to_numpy().tolist() == [["placeholder", "note"]]
    del accepted.manifest["audit"]
    cs.write_panel(accepted, tmp_path)
    prepared = cs.read_panel(tmp_path)
    assert cs.audit(prepared)["severity"].tolist() == ["error"]
    with pytest.raises(cs.InputError, match="99999"):
        cs.fit(prepared, "MNL")
    with pytest.raises(cs.InputError, match="accept"):
        cs.fit(prepared, "MNL", accept="placeholders")
