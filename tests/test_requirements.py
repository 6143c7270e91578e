import tomllib

from packaging.requirements import Requirement

from tests.flows.helpers import ROOT


def test_the_duckdb_that_buries_results_under_leak_messages_cannot_be_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (duckdb,) = [each for each in map(Requirement, listed) if each.name == "duckdb"]
    assert "2.0.0" not in duckdb.specifier
    assert "2.0.1" in duckdb.specifier
