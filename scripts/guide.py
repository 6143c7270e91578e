"""Run the guide's examples, and write their output and figures back: `python scripts/guide.py [tutorial] [example]`.

- A `python` block is always run, and a `sh` block if a `text` block follows it. What it prints replaces that `text`.
- A `text` block that opens with `only REGEX` keeps the paragraphs of the output that begin with a match.
- A `yaml` block whose first line is `# NAME.yaml` is saved under that name.

The prose is left alone, so reread it.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
GUIDE = ROOT / "docs" / "guide"
_EXAMPLE = ("first-run", "your-data", "convergence", "which-model", "pricing", "promotions", "forecast")
SERIES = {
    "tutorial": [GUIDE / "tutorial.md"],
    "example": [*(GUIDE / f"{name}.md" for name in _EXAMPLE), ROOT / "README.md"],
}
"""The pages of a series run in order, in one folder."""

_BLOCK = re.compile(
    r"(?ms)(?P<block>^```(?P<language>python|sh|yaml)\n(?P<code>.*?)^```\n)"
    r"(?:\n(?P<fence>```text(?: only (?P<only>[^\n]+))?\n).*?^```\n)?"
)


def run(page: str, folder: Path) -> tuple[str, dict[str, Any]]:
    """The page with fresh output, and the variables that its Python code leaves. Files go to `folder`."""
    names: dict[str, Any] = {}

    def with_output(found: re.Match[str]) -> str:
        if found["language"] == "python":
            output = _python(found["code"], names)
        elif found["language"] == "sh" and found["fence"]:
            output = _shell(found["code"])
        else:
            if name := re.match(r"# (\S+\.yaml)\n", found["code"]):
                Path(name[1]).write_text(found["code"], "utf-8")
            return found[0]
        shown = _excerpt(output.replace(f"{folder.resolve()}{os.sep}", ""), found["only"])
        if not shown:
            return found["block"]
        fence = found["fence"] or "```text\n"
        return f"{found['block']}\n{fence}{shown}\n```\n"

    with contextlib.chdir(folder):
        return _BLOCK.sub(with_output, page), names


def _python(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def _shell(code: str) -> str:
    """What the commands print as their result. Progress and messages go to the screen."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["sh", "-e", "-c", code]
    return subprocess.check_output(command, env=os.environ | {"PATH": path}, encoding="utf-8")


def _excerpt(output: str, only: str | None) -> str:
    text = "\n".join(line.rstrip() for line in output.splitlines()).strip("\n")
    if only is None:
        return text
    paragraphs = [paragraph for paragraph in text.split("\n\n") if re.match(only, paragraph)]
    if not paragraphs:
        raise ValueError(f"No paragraph begins with {only!r} in this output:\n{text}")
    return "\n\n".join(paragraphs)


def main() -> None:
    for series in sys.argv[1:] or SERIES:
        with tempfile.TemporaryDirectory() as scratch:
            for page in SERIES[series]:
                fresh, _ = run(page.read_text("utf-8"), Path(scratch))
                page.write_text(fresh, "utf-8")
            for figure in Path(scratch).glob("*.png"):
                shutil.copy(figure, ROOT / "docs" / "figures")


if __name__ == "__main__":
    main()
