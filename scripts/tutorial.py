"""Run the code of docs/guide/tutorial.md, and write its output and figures back: `python scripts/tutorial.py`.

What a `python` block prints replaces the `text` block that follows it. The prose is left alone, so reread it.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[1] / "docs" / "guide" / "tutorial.md"
_BLOCK = re.compile(r"(?ms)^```python\n(.*?)^```\n(?:\n```text\n.*?^```\n)?")


def run(page: str, folder: Path) -> tuple[str, dict[str, Any]]:
    """The page with fresh output, and the variables that its code leaves. Files go to `folder`."""
    names: dict[str, Any] = {}

    def with_output(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[1], names)
        output = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{block[1]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    with contextlib.chdir(folder):
        return _BLOCK.sub(with_output, page), names


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(run(PAGE.read_text("utf-8"), Path(scratch))[0], "utf-8")
        for figure in Path(scratch).glob("*.png"):
            shutil.copy(figure, PAGE.parents[1] / "figures")
