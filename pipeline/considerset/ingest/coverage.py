"""The account of what each join and rule drops on the way from files to a panel."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def packs(lines: pd.DataFrame) -> pd.Series:
    """The purchases that each till line stands for. Goods sold by weight are rounded, to at least one."""
    quantity = lines["quantity"]
    return quantity.round().clip(lower=1).where(quantity > 0, 0)


@dataclass
class Coverage:
    steps: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `name` for programs and its wording, `step`, for people. Up to version 0.2.0 they had no name."""
    name: str | None = None

    def named(self, name: str) -> "Coverage":
        """The same account, in which further steps get this name."""
        return replace(self, name=name)

    def count(self, step: str, unit: str, dropped: int, kept: int, rows: int | None = None) -> None:
        """Record a step. `rows` is the number of table rows dropped, where that is not the unit."""
        self.steps.append(
            {
                "name": self.name,
                "step": step,
                "unit": unit,
                "dropped": int(dropped),
                "kept": int(kept),
                "share": float(dropped / max(dropped + kept, 1)),
                "rows_dropped": int(dropped if rows is None else rows),
            }
        )

    def keep(self, lines: pd.DataFrame, wanted: ArrayLike, otherwise: str) -> pd.DataFrame:
        """The wanted till lines. The purchases on the others are recorded as lost for the reason given."""
        mask = np.asarray(wanted, bool)
        bought = packs(lines)
        lost = bought[~mask]
        self.count(otherwise, "purchases", lost.sum(), bought[mask].sum(), int((lost > 0).sum()))
        return lines[mask]

    def dropped(self, name: str) -> int:
        return sum(step["dropped"] for step in self.steps if step.get("name") == name)

    def table(self) -> pd.DataFrame:
        """The steps as people read them."""
        return pd.DataFrame(self.steps).drop(columns="name", errors="ignore")

    def losses(self) -> str:
        """The steps that dropped anything, for an error message."""
        lost = [step for step in self.steps if step["dropped"]]
        return "; ".join(f"{step['step']}: {step['dropped']:,} {step['unit']}" for step in lost) or "none"
