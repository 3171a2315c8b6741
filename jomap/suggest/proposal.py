"""One intersection's proposed movements, from whichever it has of a map, tracks, a log and a Synchro model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.errors import JomapError
from jomap.feeds.rows import Events, Points
from jomap.files.maps.osm import ATTRIBUTION
from jomap.settings import MethodSettings
from jomap.site.geometry import Plane
from jomap.site.grid import SEARCH_REACH_M
from jomap.site.records import Intersection, Movement
from jomap.suggest.approaches import FEWEST_TRACKS, Approach, compass_labels, find_approaches
from jomap.suggest.drafts import Draft, drafts_of
from jomap.suggest.from_map import MappedApproach, corrected_by_tracks, drafts_from_map
from jomap.suggest.from_model import ModelJunction, PlacedNode
from jomap.suggest.lane_counts import count_lanes
from jomap.suggest.lane_groups import Junction
from jomap.suggest.lanes import LaneEvidence
from jomap.suggest.survey import Survey, longest_queue_m

_SHORTEST_LINE_M = 400
"""Unless it meets another signal. Assumed: other days will have longer queues than those seen."""
_SURE = 0.8
_ON_MAP = 0.85
"""The confidence in a map's line that no track has confirmed. Assumed."""
_FEWEST_OFF_MAP = 15
"""CVs that show a road which the map lacks. Assumed: fewer may have cut across a car park."""


@dataclass(frozen=True)
class Proposal:
    """A row of `movements`, and what a reviewer needs. The fields are the file's columns."""

    intersection_id: str
    approach: str
    turns: str
    phase: int | None
    phase_kind: str
    permissive_phase: int | None
    lanes: int
    lanes_source: str
    lanes_confidence: float
    storage_m: float | None
    cv_count: int
    line_confidence: float
    stop_line_confidence: float
    phase_confidence: float | None
    review: str
    street: str | None
    synchro_id: int | None
    approach_wkt: str
    exit_wkt: str | None
    attribution: str | None

    @property
    def label(self) -> str:
        return f"{self.approach} {self.turns}"

    def movement(self) -> Movement:
        return Movement.parse(vars(self), f"{self.intersection_id} {self.label}")

    def doubting(self, doubt: str) -> "Proposal":
        return replace(self, review="; ".join(filter(None, [doubt, self.review])))


@dataclass(frozen=True)
class Sources:
    """What is known of one signal. Both feeds must be cleaned and on one clock."""

    intersection: Intersection
    centre: Plane
    neighbours: Floats
    """The longitudes and latitudes of other signals."""
    mapped: Mapping[str, MappedApproach] = field(default_factory=dict)
    points: Points | None = None
    events: Events = field(default_factory=Events.none)
    model: PlacedNode | None = None


def propose(sources: Sources, method: MethodSettings) -> tuple[list[Proposal], list[str]]:
    """The movements, and notes on what was left out."""
    mapped, survey = sources.mapped, _survey(sources, method)
    if survey:
        approaches, (drafts, notes) = survey.approaches, _surveyed_drafts(survey, mapped)
    else:
        approaches, notes = {name: one.approach for name, one in mapped.items()}, []
        drafts = [draft for name, one in mapped.items() for draft in drafts_from_map(name, one)]
    log = survey.groups if survey and isinstance(survey.groups, Junction) else None
    if sources.model:
        bearings_deg = {draft.approach: approaches[draft.approach].bearing_deg for draft in drafts}
        modelled = ModelJunction(sources.model, drafts, bearings_deg, survey.cvs if survey else None, log)
        drafts = modelled.drafts
        notes = [note for note in notes if note.partition(":")[0] not in modelled.matched] + modelled.notes
    if survey and not log:
        notes.append(
            "it has no log, so " + ("the model's phases are untested" if sources.model else "it gets no phases")
        )
    if not survey:
        return [_proposal(sources, draft, approaches[draft.approach]) for draft in drafts], notes
    evidence, likelihoods = survey.lanes(drafts)
    return [
        _with_tracks(sources, draft, survey, evidence, one, likelihood)
        for draft, one, likelihood in zip(drafts, evidence, likelihoods, strict=True)
    ], notes


def _survey(sources: Sources, method: MethodSettings) -> Survey | None:
    if sources.points is None:
        return None
    approaches = {name: one.approach for name, one in sources.mapped.items()}
    seen = [one.after(sources.neighbours) for one in find_approaches(sources.points, sources.centre)]
    if approaches:
        seen = [one for one in seen if one.tracks >= _FEWEST_OFF_MAP and not any(map(one.is_like, approaches.values()))]
    for label, index in compass_labels([one.bearing_deg for one in seen]).items():
        approaches[label if label not in approaches else f"{label}9"] = seen[index]
    if not approaches:
        raise JomapError(f"no road brings {FEWEST_TRACKS} CVs through its lat and lon. Is that the junction's centre?")
    turns = {name: "".join(group.turns for group in one.groups) for name, one in sources.mapped.items()}
    return Survey(sources.intersection, approaches, turns, sources.points, sources.events, method)


def _surveyed_drafts(survey: Survey, mapped: Mapping[str, MappedApproach]) -> tuple[list[Draft], list[str]]:
    found, drafts = drafts_of(survey.groups), []
    notes = [note for note in survey.groups.notes if note.partition(":")[0] not in mapped]
    for name, cvs in survey.cvs.items():
        own = [draft for draft in found if draft.approach == name]
        if name not in mapped:
            drafts += [
                replace(one, doubts=("the map lacks this approach", *one.doubts)) if mapped else one for one in own
            ]
        elif sum(cvs.values()):
            drafts += corrected_by_tracks(name, mapped[name], own, survey.groups)
        else:
            notes.append(f"the map's approach {name} is left out, as no CV came by it")
    if found and survey.signals and not any(draft.signal for draft in found):
        raise JomapError("its CVs obey no phase in the log. Are the log's id, time zone and clock right?")
    if not drafts:
        raise JomapError("too few CVs make any one turn")
    return drafts, notes


def _proposal(
    sources: Sources, draft: Draft, approach: Approach, length_m: float = _SHORTEST_LINE_M, tracks: Floats | None = None
) -> Proposal:
    mapped = sources.mapped.get(draft.approach)
    by_map = mapped.lanes_of(draft.turns) if mapped else None
    count = count_lanes(draft.turns, draft.model_lanes, by_map, tracks)
    exits = [line for turn in draft.turns for line in mapped.exits.get(turn, ())] if mapped else []
    has_every_exit = mapped is not None and set(draft.turns) <= mapped.exits.keys()
    storage_m = draft.model_storage_m or (by_map.storage_m if by_map and by_map.turns == draft.turns else None)
    node_doubt = (sources.model.doubt,) if sources.model and sources.model.doubt else ()
    return Proposal(
        intersection_id=sources.intersection.intersection_id,
        approach=draft.approach,
        turns=draft.turns,
        phase=draft.signal.number if draft.signal else None,
        phase_kind=draft.signal.kind if draft.signal else "unsignalled" if draft.is_free else "phase",
        permissive_phase=draft.permissive_phase,
        lanes=count.lanes,
        lanes_source=count.source,
        lanes_confidence=_rounded(count.confidence * (_SURE if node_doubt else 1)),
        storage_m=float(round(storage_m)) if storage_m and 1 <= storage_m <= SEARCH_REACH_M else None,
        cv_count=0,
        line_confidence=_ON_MAP,
        stop_line_confidence=mapped.stop_line_confidence if mapped else 0.0,
        phase_confidence=None if draft.confidence is None else _rounded(draft.confidence),
        review="; ".join([*node_doubt, *count.doubts, *draft.doubts]),
        street=mapped.street or None if mapped else None,
        synchro_id=sources.model.node.number if sources.model else None,
        approach_wkt=shapely.LineString(approach.lon_lat(length_m).round(7)).wkt,
        exit_wkt=shapely.MultiLineString(exits).wkt if has_every_exit else None,
        attribution=ATTRIBUTION if mapped else None,
    )


def _with_tracks(
    sources: Sources, draft: Draft, survey: Survey, evidence: Sequence[LaneEvidence], own: LaneEvidence, tracks: Floats
) -> Proposal:
    approach, is_mapped = survey.approaches[draft.approach], draft.approach in sources.mapped
    beside = [one.observed for one in evidence if one.observed.movement.approach == draft.approach]
    queue_m = longest_queue_m(np.concatenate([one.all_cvs.farthest_stop_m for one in beside]))
    row = _proposal(sources, draft, approach, max(1.5 * queue_m, _SHORTEST_LINE_M), tracks)
    doubts, cv_count = [row.review], len(own.observed.all_cvs)
    line_confidence = max(approach.tracks / (approach.tracks + 5), _ON_MAP * is_mapped)
    if queue_m > 0.9 * own.observed.traffic.line.length_m and not (is_mapped or approach.begins_at_signal):
        line_confidence *= 0.6
        doubts.append("queues reach the start of the line; extend it")
    stop_line_confidence = max(survey.stop_lines[draft.approach].confidence, row.stop_line_confidence)
    if stop_line_confidence < _SURE:
        doubts.append("check the stop line")
    if cv_count / (cv_count + 3) < _SURE:
        doubts.append(f"few CVs made it ({cv_count})")
    return replace(
        row,
        cv_count=cv_count,
        line_confidence=_rounded(line_confidence),
        stop_line_confidence=_rounded(stop_line_confidence),
        review="; ".join(filter(None, doubts)),
    )


def _rounded(confidence: float) -> float:
    return round(min(confidence, 0.99), 2)
