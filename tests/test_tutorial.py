"""The tutorial's code runs, and its output bears out its prose."""

import pytest

from scripts.tutorial import PAGE, run


def test_output_replaces_the_block_after_its_code(tmp_path):
    page, _ = run("A\n\n```python\nprint(1 + 1)\n```\n\n```text\nstale\n```\n\nB\n", tmp_path)
    assert page == "A\n\n```python\nprint(1 + 1)\n```\n\n```text\n2\n```\n\nB\n"


@pytest.mark.slow
def test_the_tutorial_reaches_its_decision(tmp_path):
    text = PAGE.read_text("utf-8")
    page, names = run(text, tmp_path)
    assert page.count("```text") == text.count("```text")
    assert "tastes_only has 0 warnings" in page
    assert all(f"(../figures/{figure.name})" in text for figure in tmp_path.glob("*.png"))
    assert (tmp_path / "report.html").exists()

    assert names["evidence"]["difference"].item() > 3 * names["evidence"]["se"].item()
    assert names["own"]["lower"] < -1.6 < names["own"]["upper"]
    assert (names["gains"].loc[-10] < 0).all() and (names["gains"].loc[10] > 0).all()
