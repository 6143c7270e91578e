"""The guide's examples run, and their output bears out the prose."""

import re

import pytest

from scripts.guide import SERIES, run


def test_output_replaces_the_block_after_its_code(tmp_path):
    page, _ = run("A\n\n```python\nprint(1 + 1)\n```\n\n```text\nstale\n```\n\nB\n", tmp_path)
    assert page == "A\n\n```python\nprint(1 + 1)\n```\n\n```text\n2\n```\n\nB\n"


def test_a_command_reads_the_saved_file_and_shows_the_chosen_paragraphs(tmp_path):
    start = "```yaml\n# a.yaml\n\nkept: 1\n```\n\n```sh\nexit 1\n```\n\n```sh\ncat a.yaml\n```\n\n```text only kept\n"
    assert run(start + "stale\n```\n", tmp_path)[0] == start + "kept: 1\n```\n"
    with pytest.raises(ValueError, match="No paragraph begins with 'kept'"):
        run(start.replace("kept: 1", "other: 1") + "```\n", tmp_path)


@pytest.mark.slow
def test_the_example_runs_through_the_guide(tmp_path):
    pages = {}
    for path in SERIES["example"]:
        text = path.read_text("utf-8")
        pages[path.stem], names = run(text, tmp_path)
        assert pages[path.stem].count("```text") == text.count("```text")
        if path.stem == "forecast":
            assert names["forecast"].groupby("subject")["mean"].sum().to_numpy() == pytest.approx(1, abs=1e-4)
    assert "320 subjects, 8 items and 1,789 occasions" in pages["first-run"]
    assert re.search(r"SCANNER: predictions.* prices.* have settled", pages["convergence"])
    assert "Warning" not in pages["first-run"]
    assert re.search(r"less that of SCANNER_NO_SETS is 0\.0[0-6]", pages["which-model"])
    assert re.search(r"Kids 1054262 +19\.\d\d% +2[23]\.\d\d%", pages["pricing"])


@pytest.mark.slow
def test_the_tutorial_reaches_its_decision(tmp_path):
    text = SERIES["tutorial"][0].read_text("utf-8")
    page, names = run(text, tmp_path)
    assert page.count("```text") == text.count("```text")
    assert re.search(r"\nSCANNER: predictions.* prices.* have settled", page)
    assert names["result"].warnings() == []
    assert all(f"(../figures/{figure.name})" in text for figure in tmp_path.glob("*.png"))
    assert (tmp_path / "report.html").exists()

    assert names["evidence"]["difference"].item() > 3 * names["evidence"]["se"].item()
    assert names["own"]["lower"] < -2.5 < names["own"]["upper"]
    assert (names["gains"].loc[-10] < 0).all() and (names["gains"].loc[10].abs() < 2).all()
