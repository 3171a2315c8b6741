"""The SUMO scenarios. Places, geometry, timings and flows are invented."""

from dataclasses import dataclass

from benchmarks.scenarios.gps import Place

TIMEZONE = "America/Denver"
YELLOW_S, RED_CLEARANCE_S = 4, 2
RINGS = ((1, 2, 3, 4), (5, 6, 7, 8))
# The main street carries NB and SB. Left turns are protected, and nobody turns on red.
PHASES = {
    ("NB", "L"): 5,
    ("NB", "TR"): 2,
    ("SB", "L"): 1,
    ("SB", "TR"): 6,
    ("EB", "L"): 7,
    ("EB", "TR"): 4,
    ("WB", "L"): 3,
    ("WB", "TR"): 8,
}


@dataclass(frozen=True)
class VehicleType:
    name: str
    share: float
    length_m: float
    gap_m: float
    acceleration_mps2: float
    time_gap_s: float


FLEET = (VehicleType("car", 0.96, 4.7, 2.3, 2.4, 1.15), VehicleType("truck", 0.04, 11.0, 3.0, 1.2, 1.5))


@dataclass(frozen=True)
class Street:
    through_lanes: int
    speed_mps: float
    bay_m: float  # length of the single left-turn lane
    approach_m: float  # length of `approach_wkt`
    leg_m: float  # from the outermost signal to the edge of the network


@dataclass(frozen=True)
class Signal:
    along_m: float  # on the main street; the studied signal is at 0
    greens_s: tuple[int, ...]  # of phases 1 to 8; the maxima if actuated
    offset_s: int
    entering_vph: dict[str, float]  # on the approaches that start at the edge of the network
    turn_shares: dict[str, tuple[float, float]]  # left and right, by approach
    across_m: float = 0  # to the right of the main street, facing NB
    lane_drops: tuple[str, ...] = ()  # the directions whose way out of the network soon loses its kerb lane


@dataclass(frozen=True)
class Scenario:
    intersection_id: str
    title: str
    place: Place
    bearing_deg: float  # of NB
    start_time: str
    duration_s: int
    margin_s: int  # left out of the truth at each end
    main: Street
    side: Street
    signals: tuple[Signal, ...]  # south to north
    main_profile: tuple[float, ...]  # factors on the entering flows, evenly spaced over the run
    side_profile: tuple[float, ...]
    tod_starts: dict[str, str]
    min_greens_s: tuple[int, ...] | None = None  # None for fixed time
    fleet: tuple[VehicleType, ...] = FLEET

    def street(self, approach: str) -> Street:
        return self.main if approach in ("NB", "SB") else self.side

    @property
    def studied(self) -> int:
        return [(signal.along_m, signal.across_m) for signal in self.signals].index((0, 0))


# The outer signals give the main street more green, so that the middle one is the bottleneck.
_OUTER_GREENS_S = (12, 58, 14, 22) * 2
_OUTER_TURNS = {"NB": (0.05, 0.05), "SB": (0.05, 0.05), "EB": (0.3, 0.3), "WB": (0.3, 0.3)}

CORRIDOR = Scenario(
    intersection_id="1",
    title="Simulated corridor",
    place=Place(39.86, -104.55),
    bearing_deg=21.0,
    start_time="07:00",
    duration_s=9000,
    margin_s=900,
    main=Street(through_lanes=3, speed_mps=15.6, bay_m=170, approach_m=480, leg_m=450),
    side=Street(through_lanes=2, speed_mps=13.4, bay_m=110, approach_m=350, leg_m=450),
    signals=(
        Signal(-620, _OUTER_GREENS_S, 92, {"NB": 1900, "EB": 330, "WB": 300}, _OUTER_TURNS),
        Signal(
            0,
            (18, 40, 17, 31, 20, 38, 16, 32),
            0,
            {"EB": 620, "WB": 700},
            {"NB": (0.12, 0.08), "SB": (0.115, 0.09), "EB": (0.18, 0.14), "WB": (0.19, 0.12)},
        ),
        Signal(560, _OUTER_GREENS_S, 108, {"SB": 1800, "EB": 300, "WB": 330}, _OUTER_TURNS),
    ),
    main_profile=(0.75, 0.82, 0.95, 1.04, 1.04, 0.95, 0.88, 1.0, 0.95, 0.8, 0.75),
    side_profile=(0.85, 1.0, 1.05, 0.95, 0.85),
    tod_starts={"00:00": "night", "07:00": "am peak", "09:30": "day", "20:00": "evening"},
)

ACTUATED = Scenario(
    intersection_id="2",
    title="Simulated actuated signal",
    place=Place(39.885, -104.51),
    bearing_deg=-17.0,
    start_time="04:00",
    duration_s=6 * 3600,
    margin_s=300,
    main=Street(through_lanes=2, speed_mps=17.9, bay_m=120, approach_m=400, leg_m=520),
    side=Street(through_lanes=1, speed_mps=13.4, bay_m=90, approach_m=350, leg_m=470),
    signals=(
        Signal(
            0,
            (18, 45, 15, 32) * 2,
            0,
            {"NB": 1400, "SB": 950, "EB": 500, "WB": 380},
            {"NB": (0.11, 0.1), "SB": (0.12, 0.13), "EB": (0.22, 0.2), "WB": (0.18, 0.25)},
        ),
    ),
    main_profile=(0.04, 0.06, 0.12, 0.24, 0.42, 0.64, 0.88, 1.0, 0.96, 0.8, 0.64, 0.56, 0.54),
    side_profile=(0.03, 0.04, 0.08, 0.18, 0.35, 0.6, 0.85, 1.0, 1.0, 0.8, 0.6, 0.52, 0.5),
    tod_starts={"00:00": "night", "06:00": "am peak", "09:00": "day", "20:00": "evening"},
    min_greens_s=(5, 12, 5, 8) * 2,
)

SCENARIOS = {"corridor": CORRIDOR, "actuated": ACTUATED}
