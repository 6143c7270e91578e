import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from considerset.config.run import load_config
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(sys.executable).parent
ITEMS = ["NO", "007", "[bold]Chex[/x]"]


def write_choices(path, occasions=6, subjects=40):
    """Logit choices with a price coefficient of -1. More `occasions` add to the same earlier ones."""
    frames = []
    for occasion in range(1, occasions + 1):
        rng = np.random.default_rng(occasion)
        price = rng.uniform(1, 4, (subjects, len(ITEMS))).round(2)
        utility = rng.gumbel(size=price.shape) - price
        columns = {
            "subject": np.repeat([f"h{number}" for number in range(subjects)], len(ITEMS)),
            "occasion": occasion,
            "item": ITEMS * subjects,
            "chosen": (utility == utility.max(axis=1, keepdims=True)).ravel().astype(int),
            "price": price.ravel(),
            "shelf": rng.normal(size=price.size).round(2),
        }
        frames.append(pd.DataFrame(columns))
    pd.concat(frames).to_csv(path, index=False)


def write_config(folder, **sections):
    content = {
        "output": "out",
        "source": {"kind": "choices", "path": "choices.csv"},
        "holdout": {"last": 1},
        "model": {"variants": ["MNL"]},
        "sampler": {"chains": 2, "warmup": 150, "draws": 300},
        "cluster": {"workers": 0},
        "analysis": {"max_draws": 40},
        "schedule": {"settle": 0},
    }
    path = folder / "cereal.yaml"
    path.write_text(yaml.safe_dump(content | sections))
    return path


def bring_up(stage, config, *overrides):
    with open_job(load_config(config, overrides)) as job:
        run_stage(job, stage)
    return job


def file_states(folder):
    """What changes when any file under `folder` is written again."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".lock"]
    return {path.relative_to(folder).as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def cut(path, share=0.5):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])


def lose(path):
    path.unlink()


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.25)
    return outcome
