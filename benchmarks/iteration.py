"""One MNL_RC iteration of one chain on one core, in exp passes, and the vector instructions behind it.

With `--avx2`, both Numba and NumPy are held to AVX2.
"""

import argparse
import os
import re
import subprocess
import sys

import numba
import numpy as np

from benchmarks.common import exp_pass, machine, paper_panel, seconds_per_iteration, verdict
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.model.design.specify import specify
from considerset.panel.panel import Panel
from considerset.sampler.core.likelihood import exponentiate
from considerset.sampler.core.messages import Request
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.shard import Shard
from considerset.sampler.sampler import Sampler

AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def vector_instructions(panel: Panel) -> str:
    """Count the packed multiply-adds, by register, in a fresh compilation of the innermost loop."""
    problem = prepare(panel, specify(panel, "MNL_RC", ModelSettings(), PriorSettings()))
    shard = Shard(problem.choices, Sampler(problem, SamplerSettings(chains=1)).start().population)
    compiled = numba.njit(error_model="numpy")(exponentiate.__wrapped__)
    shard.run([(0, Request(lambda part: compiled(part.work, part.choices, 0), ()))])
    registers = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz]mm)", compiled.inspect_asm(compiled.signatures[0]))
    return ", ".join(f"{registers.count(kind)} on {kind}" for kind in sorted(set(registers))) or "none for x86"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--avx2", action="store_true")
    if parser.parse_args().avx2:
        sys.exit(subprocess.call([sys.executable, "-m", "benchmarks.iteration"], env=os.environ | AVX2_ONLY))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    panel, _ = paper_panel()
    print(f"{machine()}\n{panel}")
    ratios = []
    for _ in range(3):
        before = exp_pass(panel)
        iteration = seconds_per_iteration(panel, chains=1, warmup=500, draws=1000)
        yardstick = (before + exp_pass(panel)) / 2
        ratios.append(iteration / yardstick)
        print(f"iteration {iteration * 1e3:.2f} ms, exp pass {yardstick * 1e3:.2f} ms")
    ratio = float(np.median(ratios))
    print("exp passes per iteration:", verdict(ratio, "at most 5, goal 3", ratio <= 5))
    print("packed multiply-adds in the likelihood:", vector_instructions(panel))


if __name__ == "__main__":
    main()
