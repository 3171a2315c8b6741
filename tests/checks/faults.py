"""Ways to spoil a sound data set, each with the finding that must name it."""

import numpy as np
import pandas as pd
import shapely


def _redraw(made, change, approach=None):
    rows = made.movements.approach == approach if approach else made.movements.index
    lines = made.movements.loc[rows, "approach_wkt"]
    made.movements.loc[rows, "approach_wkt"] = [
        shapely.LineString(change(shapely.get_coordinates(shapely.from_wkt(wkt)))).wkt for wkt in lines
    ]


def _move_end(made, metres):
    def change(lon_lat):
        scale = 111_195 * np.array([np.cos(np.radians(lon_lat[0, 1])), 1])
        line = shapely.LineString(lon_lat * scale)
        end, before = (np.array(line.interpolate(line.length - back_m).coords[0]) for back_m in (0, 60))
        return np.array([lon_lat[0] * scale, before, end + (end - before) * metres / 60]) / scale

    _redraw(made, change, "NB")


def _through(made, approach):
    return (made.movements.approach == approach) & made.movements.turns.str.contains("T")


def _drop_middle_hour(made, table):
    rows = getattr(made, table)
    middle = rows.ts.quantile(0.5)
    setattr(made, table, rows[(rows.ts - middle).abs() > pd.Timedelta(minutes=31)])


def swap_point_columns(made):
    made.cv_points = made.cv_points.rename(columns={"lat": "lon", "lon": "lat"})


def swap_line_coordinates(made):
    _redraw(made, lambda lon_lat: lon_lat[:, ::-1])


def draw_on_no_road(made):
    _redraw(made, lambda lon_lat: lon_lat + 0.0015, "NB")


def draw_backwards(made):
    _redraw(made, lambda lon_lat: lon_lat[::-1], "NB")


def end_line_early(made):
    _move_end(made, -40)


def end_line_late(made):
    _move_end(made, 25)


def name_absent_phase(made):
    made.movements.loc[_through(made, "NB"), "phase"] = 14


def swap_phases(made):
    north, east = _through(made, "NB"), _through(made, "EB")
    phases = made.movements.phase
    made.movements["phase"] = np.select([north, east], [phases[east].iloc[0], phases[north].iloc[0]], phases)


def run_clock_fast(made):
    made.signal_events["ts"] += pd.Timedelta(seconds=10)


def run_clock_slow(made):
    made.signal_events["ts"] -= pd.Timedelta(seconds=25)


def give_wrong_zone(made):
    if made.signal_events.ts.dt.tz:
        made.signal_events["ts"] = made.signal_events.ts.dt.tz_convert(made.intersections.timezone[0])
        made.signal_events["ts"] = made.signal_events.ts.dt.tz_localize(None)
    made.intersections["timezone"] = "Asia/Karachi"


def give_speed_in_mph(made):
    made.cv_points["speed_mps"] /= 0.44704


def overlap_periods(made):
    times = {"days": "all", "start_time": ["06:00", "08:00"], "end_time": ["09:00", "12:00"]}
    made.tod_periods = pd.DataFrame({"intersection_id": made.intersections.intersection_id[0], **times})


def lose_an_hour_of_points(made):
    _drop_middle_hour(made, "cv_points")


def lose_an_hour_of_log(made):
    _drop_middle_hour(made, "signal_events")


def report_rarely(made):
    made.cv_points = made.cv_points[made.cv_points.groupby("trip_id").cumcount() % 6 == 0]


def keep_few_trips(made):
    made.cv_points = made.cv_points[pd.factorize(made.cv_points.trip_id)[0] % 20 == 0]


ERRORS = {
    swap_point_columns: "lat_lon_swapped",
    swap_line_coordinates: "lat_lon_swapped",
    draw_on_no_road: "line_unused",
    draw_backwards: "line_backwards",
    end_line_early: "line_misses_stop_line",
    end_line_late: "line_misses_stop_line",
    name_absent_phase: "phase_not_in_log",
    swap_phases: "wrong_phase",
    run_clock_fast: "clock_offset",
    run_clock_slow: "clock_offset",
    give_wrong_zone: "wrong_time_zone",
    give_speed_in_mph: "speed_unit",
    report_rarely: "sparse_reports",
}
WARNINGS = {
    overlap_periods: "tod_overlap",
    lose_an_hour_of_points: "cv_feed_gap",
    lose_an_hour_of_log: "signal_log_gap",
    keep_few_trips: "low_cv_volume",
}
