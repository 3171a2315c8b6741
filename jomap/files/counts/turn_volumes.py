"""One intersection-day of `turn_demand_15min`, as whole vehicles under Synchro's directions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from jomap.core.arrays import Bools, Floats
from jomap.files.synchro.compass import BEARINGS_DEG, direction_named

WHOLE_COVERAGE = 0.99
"""Of a quarter-hour. Assumed: the nine seconds that may be lacking hold less than the rounding does."""
QUARTER_HOUR = pd.Timedelta(minutes=15)
_TURN_ORDER = "LTRU"


@dataclass(frozen=True)
class TurnVolumes:
    intersection_id: str
    day: date
    columns: list[tuple[str, str]]
    """Direction and turn."""
    labels: dict[str, str]
    """Each direction's approach."""
    starts: list[datetime]
    """On the local clock, from the first quarter-hour with an estimate to the last."""
    vehicles: Floats
    """By quarter-hour and column. Whole numbers, or NaN where there is no estimate."""
    variances: Floats
    """Likewise: of a count around each, or 0 where that is not known."""
    is_short: Bools
    """Likewise: whether some or all of the time has no estimate."""
    is_suspect: Bools
    is_provisional: Bools
    is_repeated: Bools
    """By quarter-hour: the clocks went back, and both passes are in it."""
    left_out: dict[str, float]
    """The vehicles of each approach for which no direction was left."""

    def remarks(self) -> Iterator[tuple[str, int]]:
        """What a user of the numbers must be told, and of how many values."""
        is_missing = np.isnan(self.vehicles)
        remarks = {
            "Values are blank, as they have no estimate": is_missing,
            "Values are too low, as estimates cover only part of their quarter-hour; --whole-bins leaves them blank": (
                self.is_short & ~is_missing
            ),
            "Values are suspect, as a data check failed; data_quality says which": self.is_suspect[:, None],
            "Values are provisional, as the day had not ended": self.is_provisional[:, None],
            "Values hold both passes of the hour that the clocks repeat": self.is_repeated[:, None],
        }
        for text, where in remarks.items():
            if count := int((where if where is is_missing else where & ~is_missing).sum()):
                yield text, count


def turn_volumes(rows: pd.DataFrame, directions: Mapping[str, str], only_whole: bool = False) -> TurnVolumes | None:
    """None if nothing was estimated. `directions` are by approach label."""
    directions = dict(directions)
    for label in sorted(set(rows["approach"]) - directions.keys()):  # Its movements have since been replaced.
        if (direction := direction_named(label)) and direction not in directions.values():
            directions[label] = direction
    rows = rows.assign(
        direction=rows["approach"].map(directions),
        demand=rows["demand"].astype(float),
        variance=rows["error_own_sd"].astype(float) ** 2,
        is_whole=rows["demand"].notna() & (rows["coverage_smoothed"] >= WHOLE_COVERAGE),
        suspect=rows["suspect"].eq(True),
        provisional=rows["provisional"].eq(True),
    )
    left_out = rows[rows["direction"].isna()].groupby("approach")["demand"].sum()
    name, day = rows["intersection_id"].iloc[0], rows["service_date"].iloc[0]
    rows = rows[rows["direction"].notna()]
    cells = rows.groupby(["bin_start_local", "direction", "turn"])
    demand, is_whole = cells["demand"].sum(min_count=1), cells["is_whole"].all()
    demand = demand.where(is_whole) if only_whole else demand
    estimated = demand.dropna().index.get_level_values(0)
    if estimated.empty:
        return None
    starts = pd.date_range(estimated.min(), estimated.max(), freq=QUARTER_HOUR)
    present = set(zip(rows["direction"], rows["turn"], strict=True))
    columns = [(direction, turn) for direction in BEARINGS_DEG for turn in _TURN_ORDER if (direction, turn) in present]

    def table(values: "pd.Series[float]") -> Floats:
        return values.unstack([1, 2]).reindex(index=starts, columns=pd.MultiIndex.from_tuples(columns)).to_numpy(float)

    bins = rows.groupby("bin_start_local")
    return TurnVolumes(
        intersection_id=name,
        day=day,
        columns=columns,
        labels={direction: label for label, direction in directions.items() if label in set(rows["approach"])},
        starts=list(starts.to_pydatetime()),
        vehicles=whole_vehicles(table(demand)),
        variances=np.nan_to_num(table(cells["variance"].sum())),
        is_short=table(is_whole.astype(float)) != 1,
        is_suspect=bins["suspect"].any().reindex(starts, fill_value=False).to_numpy(),
        is_provisional=bins["provisional"].any().reindex(starts, fill_value=False).to_numpy(),
        is_repeated=(bins["bin_start"].nunique() > 1).reindex(starts, fill_value=False).to_numpy(),
        left_out={str(label): float(vehicles) for label, vehicles in left_out.items()},
    )


def whole_vehicles(demand: Floats) -> Floats:
    """Round the running sum down each column and on into the next.

    Any run of a column's rows is then right to within one vehicle, and the whole table to within a half.
    """
    running = np.floor(np.nancumsum(demand.ravel("F")) + 0.5)
    return np.where(np.isnan(demand), np.nan, np.diff(running, prepend=0).reshape(demand.shape, order="F"))
