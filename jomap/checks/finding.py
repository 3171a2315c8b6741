"""What a check reports."""

import re
from dataclasses import dataclass

from jomap.core.labels import Flag

NO_FLAG = Flag(0)


@dataclass(frozen=True)
class Finding:
    name: str
    is_error: bool
    """Whether results would be wrong, or missing for good."""
    evidence: str
    fix: str
    movements: tuple[str, ...] = ()
    """Their labels; none means the whole intersection."""
    flag: Flag = NO_FLAG
    """What the nightly run puts on the rows of those movements."""
    is_absence: bool = False
    """It rests on something that is missing, so a day with little data cannot be trusted to show it."""
    offset_m: float = 0
    """How far before its line's end the stop line seems to lie."""
    better_phase: tuple[str, int] | None = None
    """The kind and number of one that fits."""

    def touches(self, label: str) -> bool:
        return not self.movements or label in self.movements

    def __str__(self) -> str:
        where = f" on {', '.join(self.movements)}" if self.movements else ""
        return f"{self.name}{where}: {self.evidence}"


def findings_in(reason: str | None, name: str) -> list[tuple[str, str]]:
    """The movements and the evidence of each finding of this name, from the text in which a run lists its findings."""
    return re.findall(rf"{name} on ([^:]+): ([^;]+)", reason or "")
