"""Put each signal's peak hour into the volumes and peak-hour factors of a Synchro model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd

from jomap.core.arrays import Floats
from jomap.errors import JomapError
from jomap.files.counts.peak_hours import peak_hour_factors, peak_hours
from jomap.files.counts.turn_volumes import QUARTER_HOUR, TurnVolumes
from jomap.files.synchro.editing import Edit, Records, Rows, by_node

_ANY_DATE = date(2000, 1, 1)
_FEW_VEHICLES = 5
"""In the hour. Assumed: a turn that the model lacks is not worth a note if it has fewer."""


def peak_edits(
    name: str, rows: Rows, days: Sequence[TurnVolumes], nodes: Mapping[str, int], peak: str
) -> tuple[list[Edit], list[str], list[str]]:
    """The edits, each signal's hour, and notes. A signal's days are averaged. `peak` is AM or PM."""
    lanes, by_signal = by_node(rows, "lanes"), defaultdict(list)
    if not any({"volume", "phf"} <= records.keys() for records in lanes.values()):
        raise JomapError(f"{name}: no node has the rows Volume and PHF under [Lanes]. Give a combined UTDF file")
    for day in days:
        by_signal[day.intersection_id].append(day)
    edits: list[Edit] = []
    hours, notes = [], []
    for signal, own in by_signal.items():
        records, subject = lanes.get(str(nodes[signal]), {}), f"Intersection {signal}"
        if not {"volume", "phf"} <= records.keys():
            notes.append(f"{subject} is left out, as the model has no volumes at node {nodes[signal]}")
            continue
        vehicles, variances, lacking = _mean_day(own, records)
        totals = vehicles.dropna(axis=1, how="all").sum(axis=1, skipna=False).to_numpy()
        if vehicles.isna().all(axis=None) or not (hour := peak_hours(list(vehicles.index), totals).get(peak)):
            notes.append(f"{subject} is left out, as no {peak} hour has a whole estimate of the model's turns")
            continue
        quarters = vehicles.iloc[hour].dropna(axis=1)
        factors = peak_hour_factors(quarters.to_numpy(), variances.iloc[hour][quarters.columns].to_numpy())
        volumes = {str(column): f"{total:.0f}" for column, total in quarters.sum().items()}
        phfs = {one: f"{phf:.2f}" for one, phf in zip(volumes, factors, strict=True) if phf > 0}
        edits += [(records["volume"], volumes), (records["phf"], phfs)]
        hours.append(f"{signal} from {quarters.index[0]:%H:%M}")
        if unplaced := [str(one) for one, total in lacking.iloc[hour].sum().items() if total >= _FEW_VEHICLES]:
            notes.append(f"{subject}: the model has no {', '.join(unplaced)}, so those vehicles are not in it")
        if kept := [one for one in _turns(records) if one not in volumes and records["volume"][1][one] != "0"]:
            notes.append(f"{subject}: {', '.join(kept)} keep the model's volume, as there is no estimate")
    if not edits:
        raise JomapError(f"{name}: nothing to write. {notes[0]}")
    return edits, hours, notes


def _turns(records: Records) -> list[str]:
    return [column for column, text in records["volume"][1].items() if text and column not in ("RECORDNAME", "INTID")]


def _mean_day(days: Sequence[TurnVolumes], records: Records) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """By quarter-hour and the model's column: the vehicles and their variance; and the vehicles that have none."""
    turns = _turns(records)

    def column(direction: str, turn: str) -> str:
        """A model with no U-turn has those among the left turns."""
        return direction + ("L" if turn == "U" and direction + "U" not in turns else turn)

    def mean(field: str) -> pd.DataFrame:
        frames = []
        for day in days:
            sums: dict[str, Floats] = defaultdict(lambda: np.zeros(1))
            for one, values in zip(day.columns, getattr(day, field).T, strict=True):
                sums[column(*one)] = sums[column(*one)] + values
            frames.append(pd.DataFrame(sums, [datetime.combine(_ANY_DATE, start.time()) for start in day.starts]))
        means = pd.concat(frames).groupby(level=0).mean()
        return means.reindex(pd.date_range(means.index[0], means.index[-1], freq=QUARTER_HOUR))

    vehicles = mean("vehicles")
    is_placed = vehicles.columns.isin(turns)
    return vehicles.loc[:, is_placed], mean("variances"), vehicles.loc[:, ~is_placed]
