import os
import signal

import numpy as np
import pytest

from considerset.cluster.division import form_teams
from considerset.config.model import ModelSettings
from considerset.config.sampler import ClusterSettings
from considerset.model.simulate.market import Market, simulate_market
from considerset.workers import Workers
from tests.fitting.helpers import assert_same_fit, dask_processes, fit

PAPER = 2_200_000


@pytest.mark.parametrize(
    ("wanted", "chains", "workers", "cells", "expected"),
    [
        (1, 4, 3, PAPER, [(4, 3)]),
        (2, 5, 3, PAPER, [(3, 2), (2, 1)]),
        (8, 2, 4, PAPER, [(1, 2), (1, 2)]),
        (4, 4, 1, PAPER, [(4, 1)]),
        ("auto", 4, 2, PAPER, [(2, 1), (2, 1)]),
        ("auto", 4, 8, 1000, [(1, 1)] * 4),
        ("auto", 4, 8, 10 * PAPER, [(1, 2)] * 4),
        ("auto", 4, 3, 100 * PAPER, [(4, 3)]),
        ("auto", 1, 8, PAPER, [(1, 8)]),
    ],
)
def test_the_division_into_teams(wanted, chains, workers, cells, expected):
    teams = form_teams(wanted, chains, [f"worker {number}" for number in range(workers)], cells)
    assert [(len(team.chains), len(team.addresses)) for team in teams] == expected
    assert [chain for team in teams for chain in team.chains] == list(range(chains))
    addresses = [address for team in teams for address in team.addresses]
    assert len(set(addresses)) == len(addresses)


def assert_same_checkpoint(one, other):
    with np.load(one.path.parent / "checkpoint.npz") as first, np.load(other.path.parent / "checkpoint.npz") as second:
        np.testing.assert_equal(dict(first), dict(second))


@pytest.mark.slow
def test_a_fit_is_the_same_under_any_division_and_when_a_team_loses_a_worker(tmp_path, undisturbed, caplog):
    market, _ = simulate_market(Market(subjects=60, items=6, occasions=6, weeks=8, stores=2))
    scanner = {
        "panel": market,
        "variant": "SCANNER",
        "model": ModelSettings(factors=1),
        "sampler": {"chains": 3, "warmup": 10, "draws": 10},
    }
    until_settled = {"sampler": {"warmup": 800, "draws": "auto", "max_draws": 20, "checkpoint_every": 400}}
    with dask_processes(tmp_path) as cluster:

        def on(teams):
            return Workers(ClusterSettings(address=cluster.address, timeout=8, teams=teams))

        for _ in range(4):
            cluster.add_worker()
        with on(2) as workers:
            workers.client.wait_for_workers(4, timeout=120)
            in_teams = fit(tmp_path / "teams", workers=workers, **scanner)
            alone = fit(tmp_path / "alone", **scanner)
            assert_same_fit(in_teams, alone)
            assert_same_checkpoint(in_teams, alone)
            fit(tmp_path / "resumed", workers=workers, sampler={"draws": 10})
        with on(1) as workers:
            fit(tmp_path / "resumed", workers=workers, sampler={"draws": 30})
        with on("auto") as workers:
            assert_same_fit(fit(tmp_path / "resumed", workers=workers), undisturbed)
            in_teams = fit(tmp_path / "settled in teams", workers=workers, **until_settled)
            assert_same_checkpoint(in_teams, fit(tmp_path / "settled alone", **until_settled))

        with on(2) as workers:
            ids = workers.client.run(os.getpid)
            first, teammate, *_ = (ids[address] for address in workers.addresses())
            # Each freezes at a checkpoint, and so is in the next teams. The coordinator is killed while they wait.
            accidents = [(20, teammate, signal.SIGSTOP), (60, first, signal.SIGSTOP), (60, first, signal.SIGKILL)]

            def cause_accident(label, done, total):
                if accidents and done == accidents[0][0]:
                    os.kill(*accidents.pop(0)[1:])

            assert_same_fit(fit(tmp_path / "accidents", workers=workers, progress=cause_accident), undisturbed)
    assert not accidents
    assert "back to iteration 20" in caplog.text
    assert "back to iteration 60" in caplog.text
