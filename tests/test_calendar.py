import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from considerset.calendar import WEEKDAYS, YearWeeks, last_day_of, saturday_of, week_of, week_of_date, weeks_of


def test_a_week_runs_from_sunday_to_saturday():
    days = pd.Series(pd.date_range("1969-11-01", "2030-01-01"))
    weeks = week_of(pa.array(days).cast(pa.date32())).to_numpy()
    np.testing.assert_array_equal(saturday_of(weeks), days.dt.to_period("W-SAT").dt.end_time.dt.normalize())
    np.testing.assert_array_equal(np.floor(weeks_of(days)), weeks)
    assert week_of_date(datetime.date(1970, 1, 1)) == 0


def test_a_time_belongs_to_the_week_of_its_own_clock():
    late = pd.Series(pd.to_datetime(["2019-11-02 23:30"])).dt.tz_localize("America/Chicago")
    assert saturday_of(np.floor(weeks_of(late))) == np.datetime64("2019-11-02")


@pytest.mark.parametrize("starts", WEEKDAYS)
def test_weeks_may_start_on_any_day(starts):
    days = pd.Series(pd.date_range("1969-12-20", periods=30))
    last = WEEKDAYS[WEEKDAYS.index(starts) - 1][:3].upper()
    weeks = week_of(pa.array(days).cast(pa.date32()), starts).to_numpy()
    np.testing.assert_array_equal(last_day_of(weeks, starts), days.dt.to_period(f"W-{last}").dt.end_time.dt.normalize())
    np.testing.assert_array_equal(np.floor(weeks_of(days, starts)), weeks)


@pytest.mark.parametrize(
    ("codes", "steps"),
    [
        ([202351, 202352, 202401], [1, 1]),
        ([202052, 202053, 202101], [1, 1]),
        ([202052, 202101], [2]),  # ISO's 53rd week had no sales
        ([202052, 202101, 202352, 202353, 202401], [1, 155, 1, 1]),  # a retailer's own 53rd week
        ([202152, 202200, 202201], [1, 1]),
    ],
)
def test_weeks_with_their_year_are_numbered_in_a_row(codes, steps):
    weeks = YearWeeks.of({"year_weeks": YearWeeks.fitting(codes).record()})
    assert list(np.diff(weeks.numbers(codes))) == steps
    assert list(weeks.codes(weeks.numbers(codes))) == codes
