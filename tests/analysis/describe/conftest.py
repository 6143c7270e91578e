import pytest

from tests.analysis.describe.handmade import handmade_fit


@pytest.fixture
def fit():
    return handmade_fit()


@pytest.fixture(params=[False, True], ids=["unweighted", "weighted"])
def weighted(request):
    return request.param
