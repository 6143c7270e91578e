import subprocess
import sys

PROGRAM = """
import sys
import time
from pathlib import Path

from numba.core import event

from considerset.numerics.compile import _cached_in


def double(x):
    return 2 * x


class Slow(event.Listener):
    def on_start(self, started):
        time.sleep(0.5)

    def on_end(self, ended):
        pass


event.register("numba:compile", Slow())
compiled = _cached_in(Path(sys.argv[1]), double, {})
print("ready", flush=True)
input()
print(compiled(2), compiled(1.25), compiled.stats.cache_misses.total())
"""


def test_processes_that_start_together_compile_each_signature_once(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, tmp_path / "program.py", tmp_path / "cache"]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    for process in processes:
        assert process.stdout.readline() == "ready\n"
    for process in processes:
        print(file=process.stdin, flush=True)
    answers = [process.communicate()[0].split() for process in processes]
    assert [answer[:2] for answer in answers] == [["4", "2.5"]] * 2
    assert sum(int(answer[2]) for answer in answers) == 2
