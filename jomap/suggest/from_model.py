"""Take a signal's lane groups and phases from its Synchro node, and hold them against the tracks and the log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from jomap.files.synchro.compass import direction_named
from jomap.files.synchro.model import ModelNode
from jomap.signals.phase_fit import Signal
from jomap.site.records import TURNS, ordered_turns
from jomap.suggest.drafts import Draft
from jomap.suggest.lane_groups import TURN_NAMES, Junction
from jomap.suggest.model_directions import match_directions
from jomap.suggest.model_lanes import ModelGroup, lane_groups

_NAMES = {"U": "U-turn", **TURN_NAMES}
_FEWEST_CVS, _STRAY_SHARE = 2, 0.005
"""Of an approach's CVs, those that show a turn to be made. As with no model: fewer may be GPS error."""
_MOST_LANES = 12
"""As in `movements`."""


@dataclass(frozen=True)
class PlacedNode:
    node: ModelNode
    turn_deg: float | None = None
    """What the model's bearings lack, if the places of its signals show it."""
    is_found: bool = False
    """By streets and layout, and not by a number that the user gave."""
    doubt: str = ""


class ModelJunction:
    """`drafts` replace those that were `found`, and `notes` say what was left out or overruled.

    `cvs` are by approach and turn, if there are tracks.
    """

    def __init__(
        self,
        placed: PlacedNode,
        found: Sequence[Draft],
        bearings_deg: Mapping[str, float],
        cvs: Mapping[str, Mapping[str, int]] | None,
        log: Junction | None,
    ) -> None:
        self._found, self._log, self._has_tracks = found, log, cvs is not None
        self._cvs = cvs or {name: dict.fromkeys(TURNS, 0) for name in bearings_deg}
        node = placed.node
        directions = match_directions(node, bearings_deg, self._cvs, placed.turn_deg)
        self.matched = set(directions)
        self.notes: list[str] = []
        if renamed := [f"{name} is its {one}" for name, one in directions.items() if direction_named(name) != one]:
            self.notes.append(f"node {node.number} names the approaches otherwise: {', '.join(renamed)}")
        for direction in sorted(node.approaches.keys() - directions.values()):
            self.notes.append(
                f"no road was found for the {direction} approach of node {node.number}, so it is left out"
            )
        groups = {name: lane_groups(node.approaches[direction]) for name, direction in directions.items()}
        self._is_renumbered = self._log_is_renumbered(groups)
        if self._is_renumbered:
            self.notes.append(f"the log does not use the phase numbers of node {node.number}, so it gets the log's")
        self.drafts: list[Draft] = []
        for name in bearings_deg:
            if name in groups:
                self.drafts += self._approach(name, groups[name])
            else:
                self.drafts += [
                    _doubting(one, "the model has no such approach") for one in found if one.approach == name
                ]

    def _log_is_renumbered(self, groups: Mapping[str, list[ModelGroup]]) -> bool:
        """Through movements show their phase best, so they decide where there are any."""
        tested = [
            ("T" in group.turns, self._agrees(group, found) or _serves(group, found.signal))
            for name, own in groups.items()
            for group in own
            if group.phase and (found := self._by_tracks(name, group.turns)) and found.signal
        ]
        agreed = [agrees for is_through, agrees in tested if is_through] or [agrees for _, agrees in tested]
        return bool(agreed) and 2 * sum(agreed) <= len(agreed)

    def _by_tracks(self, name: str, turns: str) -> Draft | None:
        """The group in which the tracks put the chief of these turns."""
        own = [one for one in self._found if one.approach == name]
        return next((one for letter in "TLRU" if letter in turns for one in own if letter in one.turns), None)

    def _agrees(self, group: ModelGroup, found: Draft) -> bool:
        if not (self._log and group.phase and (signal := Signal("phase", group.phase)) in self._log.signals):
            return False
        letter = next(letter for letter in "TLRU" if letter in group.turns and letter in found.turns)
        # An arrow may serve too few CVs to show. The phase in which they yield then speaks for it.
        yields_alike = letter == "L" and found.signal == ("phase", group.permissive_phase)
        return signal == found.signal or yields_alike or self._log.may_obey(found.approach, letter, signal)

    def _is_made(self, name: str, letter: str) -> bool:
        cvs = self._cvs[name]
        is_found = any(one.approach == name and letter in one.turns for one in self._found)
        if is_found and (cvs[letter] or letter == "R"):
            return True
        return letter != "U" and cvs[letter] >= max(_FEWEST_CVS, _STRAY_SHARE * sum(cvs.values()))

    def _approach(self, name: str, groups: list[ModelGroup]) -> list[Draft]:
        if not self._has_tracks:
            return [_as_modelled(name, group, group.turns) for group in groups]
        strange: dict[int, str] = dict.fromkeys(range(len(groups)), "")
        for letter in TURNS:
            if self._is_made(name, letter) and not any(letter in group.turns for group in groups):
                gaps = [min(abs(TURNS.index(letter) - TURNS.index(one)) for one in group.turns) for group in groups]
                strange[gaps.index(min(gaps))] += letter
        drafts = (self._draft(name, group, strange[index]) for index, group in enumerate(groups))
        return [draft for draft in drafts if draft]

    def _draft(self, name: str, group: ModelGroup, strange: str) -> Draft | None:
        """`strange` are turns that CVs make from beside this group, and that the model gives no lane."""
        made = "".join(letter for letter in group.turns if self._is_made(name, letter))
        turns = ordered_turns((made or group.own_turns) + strange)
        doubts = [f"CVs make the {_NAMES[one]}, which has no lane in the model" for one in strange if one != "U"]
        if not made:
            doubts.append("the model has it, but hardly a CV made it")
        for letter in (letter for letter in group.turns if letter not in turns + "U"):
            doubts.append(f"hardly a CV made the model's {_NAMES[letter]}; add {letter} if it is allowed")
        found = self._by_tracks(name, made)
        if found and set(found.turns) - {"U"} != set(turns) - {"U"}:
            doubts.append(f"the tracks suggest the lane group {found.turns}")
        draft = _doubting(_as_modelled(name, group, turns), *doubts)
        if group.is_free:
            return draft
        if not self._log:
            return _doubting(draft, "it looks free, but the model signals it") if found and found.is_free else draft
        if found and found.signal:
            return self._tested(draft, group, found)
        return self._untested(draft, self._log, is_made=bool(made))

    def _tested(self, draft: Draft, group: ModelGroup, found: Draft) -> Draft:
        draft = replace(draft, confidence=found.confidence)
        if group.further_phases and found.signal and _serves(group, found.signal) and not self._is_renumbered:
            return replace(draft, signal=found.signal)
        if not self._is_renumbered and self._agrees(group, found):
            draft = _doubting(draft, *(doubt for doubt in found.doubts if "on red" in doubt))
            if "L" not in draft.turns or (self._log and ("phase", group.permissive_phase) in self._log.signals):
                return draft if "L" in draft.turns or "U" in draft.turns else replace(draft, permissive_phase=None)
            if found.permissive_phase:
                draft = _doubting(draft, f"CVs also turn left in phase {found.permissive_phase}, unlike in the model")
            return replace(draft, permissive_phase=found.permissive_phase)
        left = self._by_tracks(draft.approach, "L") if "L" in draft.turns else None
        said = f"phase {group.phase}" if group.phase else "no phase"
        differs = [f"the model has {said}, but the log shows {found.signal}"] * (draft.signal != found.signal)
        draft = replace(draft, signal=found.signal, permissive_phase=left.permissive_phase if left else None)
        return _doubting(draft, *differs, *(doubt for doubt in found.doubts if "few CVs turned" not in doubt))

    def _untested(self, draft: Draft, log: Junction, is_made: bool) -> Draft | None:
        """Too few CVs made it to show a phase, or they obey none."""
        if is_made and draft.turns == "R":
            doubt = "its CVs obey no phase, but the model signals it; clear phase_kind and give the phase if that is so"
            return _doubting(replace(draft, signal=None, permissive_phase=None, is_free=True), doubt)
        if not self._is_renumbered and draft.signal in log.signals:
            return _doubting(draft, "its CVs obey no phase in the log") if is_made else draft
        cause = "its CVs obey no phase" if is_made else "hardly a CV made it"
        self.notes.append(
            f"{draft.approach} {draft.turns} (lanes in the model: {draft.model_lanes}) is left out: {cause}, so its "
            "phase in the log is not known"
        )
        return None


def _as_modelled(name: str, group: ModelGroup, turns: str) -> Draft:
    further = " and ".join(map(str, group.further_phases))
    return Draft(
        name,
        turns,
        Signal("phase", group.phase) if group.phase else None,
        group.permissive_phase,
        is_free=group.is_free,
        doubts=(f"the model also serves it in phase {further}; give the overlap, if the log has one",) * bool(further),
        model_lanes=min(group.lanes, _MOST_LANES),
        model_storage_m=group.storage_m,
    )


def _serves(group: ModelGroup, signal: Signal) -> bool:
    """Whether a group that runs in several phases may show as this: one of them, or an overlap of them."""
    return bool(group.further_phases) and (
        signal.kind == "overlap" or signal.number in (group.phase, *group.further_phases)
    )


def _doubting(draft: Draft, *doubts: str) -> Draft:
    return replace(draft, doubts=(*draft.doubts, *doubts))
