"""Keep `--intersection-id` from merging the logs of two signals."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Ints
from jomap.errors import JomapError
from jomap.feeds.rows import PHASE_GREEN_CODE
from jomap.files.columns import plain, recognised
from jomap.files.formats.partitions import path_values
from jomap.files.raw import RawTable
from jomap.settings import FileOptions

_YELLOW_CODE = 8
_PART_OF_ONE_LOG = re.compile(r"date|time|year|month|week|day|hour|minute|batch|bucket|^(dt|ds|ts|hr|part|[ymdh]+)$")
_FEWEST_GREENS = 5
"""Assumed: with fewer greens of a phase in the time that two files share, they could differ by lost events alone."""
_WHOLE_LOG_SHARE = 0.9
"""Assumed: in a whole log at least this share of greens and yellows alternate. In a random part, at most two thirds."""


def refuse_folders_of_signals(raws: Sequence[RawTable], options: FileOptions) -> None:
    """Logs with no id may lie under `key=value` folders that differ only if the key is a time or a batch."""
    seen: dict[str, str] = {}
    for raw in raws:
        if "intersection_id" in recognised(raw.header, "signal_events", options):
            continue
        added = raw.header[len(raw.header) - raw.path_columns :]
        for key, value in path_values(raw.name).items():
            if key not in added and not _PART_OF_ONE_LOG.search(plain(key)) and seen.setdefault(key, value) != value:
                raise JomapError(
                    f"{raw.name}: the log has no id column, and the folders {key}={seen[key]} and {key}={value} may "
                    f"be two signals. If they are, give --column intersection_id={key}. If not, rename the folders"
                )


class OneSignal:
    """Two whole logs of one phase over the same time must have the same greens, or they are of two signals."""

    def __init__(self) -> None:
        self._changes: dict[str, list[Ints]] = defaultdict(list)

    def add(self, file: str, events: pa.Table) -> None:
        rows = np.column_stack([np.asarray(events[name]) for name in ("parameter", "ts", "event_code")])
        self._changes[file].append(rows[np.isin(rows[:, 2], (PHASE_GREEN_CODE, _YELLOW_CODE))])

    def refuse_two(self) -> None:
        logs: dict[int, list[tuple[str, Ints]]] = defaultdict(list)
        for file, parts in self._changes.items() if len(self._changes) > 1 else ():
            phases, instants_us, codes = np.unique(np.concatenate(parts), axis=0).T
            for phase in np.unique(phases).tolist():
                is_green = codes[phases == phase] == PHASE_GREEN_CODE
                if is_green.sum() >= _FEWEST_GREENS and np.diff(is_green).mean() >= _WHOLE_LOG_SHARE:
                    logs[phase].append((file, instants_us[phases == phase][is_green]))
        for phase, greens in logs.items():
            greens.sort(key=lambda log: int(log[1][0]))
            for index, (file, earlier_us) in enumerate(greens):
                for other, later_us in greens[index + 1 :]:
                    if later_us[0] > earlier_us[-1]:
                        break
                    if _differ(earlier_us, later_us):
                        raise JomapError(
                            f"{file} and {other} have different greens of phase {phase} over the same time, so they "
                            "are of two signals, which --intersection-id would merge. Load each with its own id, "
                            "or put them in folders named as in intersection_id=101"
                        )


def _differ(earlier_us: Ints, later_us: Ints) -> bool:
    """Whether both have greens in the time that they share, and most of them are not the same."""
    start_us, end_us = later_us[0], min(earlier_us[-1], later_us[-1])
    one, other = (us[(us >= start_us) & (us <= end_us)] for us in (earlier_us, later_us))
    fewer = min(len(one), len(other))
    return fewer >= _FEWEST_GREENS and 2 * len(np.intersect1d(one, other)) < fewer
