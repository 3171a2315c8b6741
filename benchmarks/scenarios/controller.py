"""When each phase of the synthetic intersection is green, under a fixed plan or full actuation."""

from collections.abc import Mapping

import numpy as np

YELLOW_S, RED_CLEARANCE_S = 3.5, 1.5
Greens = dict[int, np.ndarray]
"""By phase, rows of the start of green and its length."""

_STAGES = ((1, 5), (2, 6), (3, 7), (4, 8))
_RECALLED = (2, 6)
_MINIMUM_S, _MAXIMUM_S = (5, 12, 5, 8), (15, 45, 14, 36)
_START_UP_S, _HEADWAY_S, _PASSAGE_S = 2.5, 2.0, 2.5


def fixed_time(plan: Mapping[int, tuple[float, float]], cycle_s: float, first_s: float, until_s: float) -> Greens:
    """`plan` has each phase's start of green within the cycle, and its length."""
    cycles_s = np.arange(first_s, until_s, cycle_s)
    return {
        phase: np.column_stack([cycles_s + start_s, np.full(len(cycles_s), green_s)])
        for phase, (start_s, green_s) in plan.items()
    }


def actuated(arrivals_s: Mapping[int, np.ndarray], lanes: Mapping[int, int], until_s: float) -> Greens:
    """It runs free. A stage with no call is skipped, and a green lasts until its queues have gone and a gap comes."""
    greens: dict[int, list[tuple[float, float]]] = {phase: [] for phase in arrivals_s}
    served, now_s = dict.fromkeys(arrivals_s, 0), -60.0
    while now_s < until_s:
        for stage, minimum_s, maximum_s in zip(_STAGES, _MINIMUM_S, _MAXIMUM_S, strict=True):
            is_called = any(
                arrivals_s[phase][served[phase] :][:1] <= now_s
                for phase in stage
                if served[phase] < len(arrivals_s[phase])
            )
            # Now and then, so that a driver who only just missed a green is not left waiting.
            is_overdue = not greens[stage[0]] or now_s - greens[stage[0]][-1][0] > 300
            if not (is_called or is_overdue or stage == _RECALLED):
                continue
            end_s = now_s + minimum_s
            for phase in stage:
                crossing_s = now_s + _START_UP_S
                for arrival_s in arrivals_s[phase][served[phase] :]:
                    crossing_s = max(crossing_s + _HEADWAY_S / lanes[phase], arrival_s)
                    if arrival_s > end_s or crossing_s > now_s + maximum_s:
                        break
                    served[phase] += 1
                    end_s = min(max(end_s, crossing_s + _PASSAGE_S), now_s + maximum_s)
            for phase in stage:
                greens[phase].append((now_s, round(end_s - now_s, 1)))
            now_s += round(end_s - now_s, 1) + YELLOW_S + RED_CLEARANCE_S
    return {phase: np.array(rows) for phase, rows in greens.items()}
