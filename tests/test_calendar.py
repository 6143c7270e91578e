import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from considerset.calendar import saturday_of, week_of, week_of_date, weeks_of


def test_a_week_runs_from_sunday_to_saturday():
    days = pd.Series(pd.date_range("1969-11-01", "2030-01-01"))
    weeks = week_of(pa.array(days).cast(pa.date32())).to_numpy()
    np.testing.assert_array_equal(saturday_of(weeks), days.dt.to_period("W-SAT").dt.end_time.dt.normalize())
    np.testing.assert_array_equal(np.floor(weeks_of(days)), weeks)
    assert week_of_date(datetime.date(1970, 1, 1)) == 0


def test_a_time_belongs_to_the_week_of_its_own_clock():
    late = pd.Series(pd.to_datetime(["2019-11-02 23:30"])).dt.tz_localize("America/Chicago")
    assert saturday_of(np.floor(weeks_of(late))) == np.datetime64("2019-11-02")
