"""Imports run one way, in the order of the table in docs/contributing.md."""

import ast
import re

from tests.flows.helpers import ROOT

LIBRARY = ROOT / "pipeline" / "considerset"
FOR_ALL = ("considerset.cluster.workers", "considerset.ingest.text")


def layers():
    table = (ROOT / "docs" / "contributing.md").read_text().partition("| In `considerset`")[2].partition("\n\n")[0]
    rows = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: height for height, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}


def imports():
    """Pairs of a part of the library and a module that it imports."""
    for path in LIBRARY.rglob("*.py"):
        part = path.relative_to(LIBRARY).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)


def test_no_part_imports_from_a_later_row():
    height = layers() | {"__version__": 0, "__init__": len(layers())}
    upward = {
        (part, module)
        for part, module in imports()
        if module.startswith("considerset.")
        and not module.startswith(FOR_ALL)
        and height[module.split(".")[1]] > height[part]
    }
    assert upward == set()


def test_the_library_knows_no_prefect_and_the_sampler_no_dask_or_files():
    packages = {(part, module.split(".")[0]) for part, module in imports()}
    assert not {package for _, package in packages} & {"prefect", "considerset_flows", "typer", "rich"}
    of_sampler = {package for part, package in packages if part == "sampler"}
    assert not of_sampler & {"dask", "distributed", "zarr", "fsspec", "upath"}
