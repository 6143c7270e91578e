import pytest

from tests.fitting.helpers import fit


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("undisturbed") / "MNL_RC")
