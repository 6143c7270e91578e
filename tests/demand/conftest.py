import pytest

import considerset as cs
from tests.demand.helpers import CHOICES, DEMAND, market_panel


@pytest.fixture(scope="session")
def panel():
    return market_panel()


@pytest.fixture(scope="session")
def result(panel, tmp_path_factory):
    return cs.fit(panel, demand=DEMAND, output=tmp_path_factory.mktemp("whole") / "out", **CHOICES)
