"""A row of `differences` in words, the same on a page and on the command line."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from jomap.reporting.comparison.day_sums import MEASURES

_FORMS = {"s": (1, ",.1f", " s", " s"), "%": (100, ".0f", "%", " points"), "veh": (1, ",.0f", " veh/{}", " veh/{}")}
"""By unit: the factor, the format, and what follows a level and a change."""


@dataclass(frozen=True)
class Change:
    label: str
    before: str
    after: str
    change: str
    interval: str
    percent: str
    verdict: str
    tone: str
    """better, worse, changed or unclear."""
    sample: str

    @classmethod
    def of(cls, row: Mapping[Hashable, Any], per: str) -> Self:
        """`per` is the bin that demand was counted in."""
        measure = MEASURES[row["measure"]]
        factor, form, level_unit, change_unit = _FORMS[measure.unit]
        before, after = (format(factor * row[name], form) + level_unit.format(per) for name in ("before", "after"))
        change, low, high = (format(factor * row[name], "+z" + form) for name in ("change", "low", "high"))
        if not row["is_real"]:
            tone, verdict = "unclear", "No clear change"
        elif measure.better:
            tone, verdict = ("better", "Better") if measure.better * row["change"] > 0 else ("worse", "Worse")
        else:
            tone, verdict = "changed", "Rose" if row["change"] > 0 else "Fell"
        return cls(
            label=measure.label,
            before=before,
            after=after,
            change=change + change_unit.format(per),
            interval=f"{low} to {high}",
            percent=format(row["change"] / row["before"], "+z.0%") if row["before"] > 0 else "–",
            verdict=verdict,
            tone=tone,
            sample=f"{row['cvs_before']:,.0f} and {row['cvs_after']:,.0f}",
        )

    def sentence(self) -> str:
        return (
            f"{self.label}: {self.verdict.lower()}, from {self.before} to {self.after} "
            f"({self.change}; 90% interval {self.interval})."
        )
