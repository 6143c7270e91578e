import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from considerset.analysis.engine.fitted import subject_weights
from considerset.errors import InputError
from considerset.model.simulate.panels import simulate_panel
from considerset.summaries import RunningSummary, summarize


@settings(derandomize=True, max_examples=60, deadline=None)
@given(count=st.integers(2, 400), batch=st.integers(1, 90), spare=st.integers(0, 500), trend=st.integers(-1, 1))
def test_batches_give_the_summary_of_all_draws(count, batch, spare, trend):
    draws = np.random.default_rng(count).normal(1e6, 1, (count, 2, 3)) + trend * np.arange(count)[:, None, None]
    running = RunningSummary(count + spare)
    for start in range(0, count, batch):
        running.add(draws[start : start + batch])
    summary, flat = running.summary(), draws.reshape(count, -1)
    np.testing.assert_allclose(summary["mean"], flat.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(summary["sd"], flat.std(axis=0, ddof=1), rtol=1e-7)
    np.testing.assert_allclose(
        [summary["lower"], summary["upper"]], np.quantile(flat, [0.025, 0.975], axis=0), rtol=1e-13
    )


def test_one_draw_is_its_own_interval_and_nan_stays_in_its_column():
    assert [values[0] for values in summarize([3.0]).values()] == [3, 0, 3, 3]
    draws = np.ones((50, 2))
    draws[7, 1] = np.nan
    assert all(np.isnan(values).tolist() == [False, True] for values in summarize(draws).values())


def test_only_the_tails_are_held():
    draw = np.ones((1, 2000))
    tracemalloc.start()
    running = RunningSummary(1000)
    for _ in range(1000):
        running.add(draw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.35 * 1000 * draw.nbytes


def test_weights_that_the_panel_lacks_are_refused():
    with pytest.raises(InputError, match="no `weight` column"):
        subject_weights(simulate_panel(5)[0], weighted=True)
