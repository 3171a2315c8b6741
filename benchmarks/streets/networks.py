"""The avenue and the grid. Places, geometry, fleets, timings and flows are invented."""

from itertools import product

from benchmarks.scenarios.catalog import Scenario, Signal, Street, VehicleType
from benchmarks.scenarios.gps import Place

START_TIME, MARGIN_S, SCORED_HOURS = "05:53", 420, 3
_SPAN = {
    "start_time": START_TIME,
    "duration_s": SCORED_HOURS * 3600 + 2 * MARGIN_S,
    "margin_s": MARGIN_S,
    "tod_starts": {"00:00": "night", "06:30": "am peak", "09:00": "day", "20:00": "evening"},
}
# Drivers differ in the gap that they leave, which blunts the pattern of stops as it does on a street.
_GAP_FACTORS = {0.55: 0.1, 0.8: 0.25, 1.0: 0.3, 1.2: 0.25, 1.45: 0.1}


def _fleet(*bodies: VehicleType) -> tuple[VehicleType, ...]:
    return tuple(
        VehicleType(
            f"{body.name}-{factor}",
            body.share * share,
            body.length_m,
            round(body.gap_m * factor, 2),
            body.acceleration_mps2,
            body.time_gap_s,
        )
        for body in bodies
        for factor, share in _GAP_FACTORS.items()
    )


def _turns(**shares: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {"NB": (0.08, 0.08), "SB": (0.08, 0.08), "EB": (0.25, 0.25), "WB": (0.25, 0.25)} | shares


# Fixed time, with cycles of 84 to 108 s that differ, so no platoon is tied to the cycle of the next signal.
AVENUE = Scenario(
    intersection_id="avenue",
    title="Simulated avenue",
    place=Place(39.72, -104.31),
    bearing_deg=12.0,
    main=Street(through_lanes=2, speed_mps=17.9, bay_m=110, approach_m=330, leg_m=380),
    side=Street(through_lanes=1, speed_mps=13.4, bay_m=60, approach_m=200, leg_m=240),
    signals=(
        Signal(-1010, (9, 38, 8, 17) * 2, 0, {"NB": 850, "EB": 220, "WB": 170}, _turns(), lane_drops=("SB",)),
        Signal(-470, (8, 32, 7, 13) * 2, 20, {"EB": 130, "WB": 150}, _turns()),
        Signal(0, (20, 34, 10, 20) * 2, 45, {"EB": 280, "WB": 240}, _turns(NB=(0.24, 0.08))),
        Signal(520, (8, 36, 7, 14) * 2, 10, {"EB": 140, "WB": 110}, _turns(SB=(0.05, 0.25))),
        Signal(1120, (9, 42, 9, 17) * 2, 60, {"SB": 680, "EB": 180, "WB": 220}, _turns(), lane_drops=("NB",)),
    ),
    main_profile=(0.35, 0.5, 0.8, 1.0, 0.92, 0.72, 0.6),
    side_profile=(0.3, 0.45, 0.75, 1.0, 1.0, 0.75, 0.6),
    fleet=_fleet(
        VehicleType("car", 0.3, 4.6, 2.7, 2.4, 1.15),
        VehicleType("suv", 0.35, 5.0, 2.8, 2.3, 1.15),
        VehicleType("pickup", 0.29, 5.9, 3.0, 2.1, 1.2),
        VehicleType("truck", 0.04, 9.5, 3.3, 1.3, 1.5),
        VehicleType("semitrailer", 0.02, 19.0, 3.5, 1.0, 1.7),
    ),
    **_SPAN,
)

_AVENUES_M, _STREETS_M = (-340, 0, 380), (-360, 0, 320)
_GRID_VPH = {"NB": (380, 620, 300), "SB": (280, 480, 340), "EB": (170, 290, 140), "WB": (200, 230, 160)}


def _grid_signal(row: int, column: int) -> Signal:
    at_edge = {"NB": row == 0, "SB": row == 2, "EB": column == 0, "WB": column == 2}
    entering = {way: _GRID_VPH[way][column if way in ("NB", "SB") else row] for way in at_edge if at_edge[way]}
    busy = {(1, 1): {"NB": (0.25, 0.08)}, (1, 2): {"SB": (0.06, 0.3)}}.get((row, column), {})
    return Signal(
        _STREETS_M[row],
        (16, 36, 12, 26) * 2,
        0,
        entering,
        _turns(**{"EB": (0.15, 0.15), "WB": (0.15, 0.15)} | busy),
        across_m=_AVENUES_M[column],
        lane_drops={(2, 1): ("NB",), (0, 1): ("SB",), (2, 0): ("NB",)}.get((row, column), ()),
    )


# Actuated and free-running, with short queues.
GRID = Scenario(
    intersection_id="grid",
    title="Simulated grid",
    place=Place(39.55, -104.12),
    bearing_deg=-28.0,
    main=Street(through_lanes=2, speed_mps=13.9, bay_m=80, approach_m=230, leg_m=270),
    side=Street(through_lanes=1, speed_mps=11.1, bay_m=55, approach_m=200, leg_m=240),
    signals=tuple(_grid_signal(row, column) for row, column in product(range(3), repeat=2)),
    main_profile=(0.35, 0.5, 0.8, 1.0, 0.95, 0.75, 0.65),
    side_profile=(0.3, 0.45, 0.7, 1.0, 1.0, 0.8, 0.65),
    min_greens_s=(5, 12, 5, 8) * 2,
    fleet=_fleet(
        VehicleType("small-car", 0.45, 3.9, 1.9, 2.4, 1.1),
        VehicleType("car", 0.43, 4.5, 2.0, 2.4, 1.1),
        VehicleType("pickup", 0.09, 5.4, 2.2, 2.1, 1.2),
        VehicleType("truck", 0.03, 9.0, 2.6, 1.3, 1.5),
    ),
    **_SPAN,
)

NETWORKS = {"avenue": AVENUE, "grid": GRID}
