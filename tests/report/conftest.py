from types import SimpleNamespace

import pytest

from considerset.config.report import ReportSettings
from considerset.report.page import write_report
from tests.exact import PAPERS_SIX
from tests.report.runs import AWKWARD_ITEMS, labelled_panel, long_names, run


def reported(folder, panel, variants, **settings):
    run(folder, panel, variants)
    page = write_report(folder, panel, variants, ReportSettings(**settings))
    return SimpleNamespace(folder=folder, panel=panel, page=page, html=page.read_text("utf-8"))


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The paper's six models and FULL on four items whose names look like markup, formulas and mathematics."""
    panel = labelled_panel(AWKWARD_ITEMS, subjects=60)
    return reported(tmp_path_factory.mktemp("small"), panel, [*PAPERS_SIX, "FULL"], csv=True, title="<b>Cereal</b>")


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    panel = labelled_panel(long_names(101), subjects=80)
    return reported(tmp_path_factory.mktemp("large"), panel, ["MNL_R", "MNL_RC"])
