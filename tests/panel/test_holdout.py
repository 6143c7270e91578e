"""`holdout.last` keeps trips whole."""

from dataclasses import replace

import pandas as pd
import pytest

import considerset as cs
from considerset.config.source import Holdout
from considerset.panel.holdout import with_holdout
from tests.tills import till_lines


def by_trip(panel):
    return panel.occasions.groupby(["subject", "trip"], sort=False)["holdout"]


@pytest.mark.parametrize("occasion", ["pack", "line"])
@pytest.mark.parametrize("last", [1, 2, 9])
def test_the_last_trips_are_held_out_whole_but_never_the_first(occasion, last):
    panel = cs.scanner_panel(till_lines(), occasion=occasion, holdout={"last": last})
    held = min(last, 3)
    assert by_trip(panel).mean().tolist() == ([0] * (4 - held) + [1] * held) * len(panel.subjects)


def test_equal_sellers_get_equal_shares_of_the_hold_out():
    panel = cs.scanner_panel(till_lines(share_bought=1), occasion="line", holdout={"last": 1})
    assert panel.occasions.query("holdout")["choice"].value_counts().tolist() == [12] * 4


def test_without_trip_ids_the_lines_of_a_week_stay_together():
    panel = cs.scanner_panel(till_lines().drop(columns="trip"), holdout={"last": 1})
    assert panel.occasions["holdout"].equals(panel.occasions["time"] == 4)


def test_a_prepared_panel_is_split_by_its_trips_even_if_their_rows_are_mixed():
    panel = cs.scanner_panel(till_lines(households=1, share_bought=1), occasion="line")
    mixed = replace(panel, occasions=panel.occasions.assign(time=1, trip=[*"aaaabbbbcdcdcdcd"]))
    assert with_holdout(mixed, Holdout(last=1)).occasions["holdout"].tolist() == [False] * 8 + [False, True] * 4


def choices(days, **columns):
    rows = [
        {"subject": 1, "occasion": number, "day": day, "item": item, "chosen": int(item == "a"), "price": price}
        for number, day in enumerate(days)
        for item, price in (("a", 1), ("b", 2 + number))
    ]
    return cs.choice_panel(pd.DataFrame(rows), holdout={"last": 1}, **columns).occasions["holdout"].tolist()


def test_in_a_table_of_choices_a_time_is_a_trip():
    assert choices([1, 2, 3, 3], time="day") == [False, False, True, True]
    assert choices([1, 2, 3, 3], time="day", count="chosen") == [False, False, True, True]
    assert choices([1, 2, 3, 3]) == [False, False, False, True]


def test_the_day_of_an_interview_is_no_trip():
    assert choices([7, 7, 7, 7], time="day") == [False, False, False, True]


def test_it_is_said_when_most_subjects_have_no_trip_to_spare(caplog):
    panel = cs.scanner_panel(till_lines(trips=1), min_purchases=1, holdout={"last": 1})
    assert not panel.occasions["holdout"].any()
    assert "12 of 12 subjects have a single trip" in caplog.text
