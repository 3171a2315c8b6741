"""Where a night's time goes."""

import time
from collections import Counter
from contextlib import ExitStack
from functools import wraps
from unittest.mock import patch

from benchmarks.speed.city import City
from jomap.alerts.watch import Watch
from jomap.checks import repairs
from jomap.jobs import intersection, summaries
from jomap.jobs.network import StoredNetwork
from jomap.pipeline import day, estimate, prepare, summarise
from jomap.pipeline.prepare import PreparedDay
from jomap.store.results import days
from jomap.store.sources.feeds import StoredFeeds

_READING, _EXTRAS = "Reading source rows", "Alerts and travel times, with their reads"
STAGES = {
    _READING: [(StoredFeeds, "points"), (StoredFeeds, "events")],
    "Tracks, timing, repairs and checks": [
        (summarise, "observe_repaired"),
        (repairs, "logged_periods"),
        (PreparedDay, "of"),
        (estimate, "_observe"),
    ],
    "Summaries and priors": [(summarise.OwnRows, "summary"), (days, "read_summary"), (estimate, "day_priors")],
    "Pooling": [(StoredNetwork, "scale"), (StoredNetwork, "_calibration")],
    "JO-MAP and its baselines": [(estimate, "estimate_jointly")],
    "The smoother, for the summary and the result": [(summarise, "with_evidence"), (estimate, "smooth")],
    "Turns and measures": [(estimate, "lay_out")],
    _EXTRAS: [
        (summarise, "upstream_points"),
        (prepare, "link_times"),
        (estimate, "link_rows"),
        (Watch, "of"),
        (estimate, "alert_rows"),
    ],
    "The last cycles of the day before": [(intersection.IntersectionJob, "_finish"), (day, "estimate_tail")],
    "Writing, with the quarter-hours": [
        (estimate, "cycle_rows"),
        (days, "replace_day"),
        (days, "write_summary"),
        (summaries, "write_prepared"),
    ],
}


def stage_shares(city: City) -> dict[str, float]:
    """A stage's time leaves out that of the stages which it calls."""
    spent: Counter[str | None] = Counter()
    running: list[str | None] = [None]

    def timed(stage, function):
        @wraps(function)
        def wrapper(*arguments, **keywords):
            running.append(_EXTRAS if (running[-1], stage) == (_EXTRAS, _READING) else stage)
            start = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                elapsed_s = time.perf_counter() - start
                spent[running.pop()] += elapsed_s
                spent[running[-1]] -= elapsed_s

        return wrapper

    with ExitStack() as stack:
        for stage, places in STAGES.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        total_s = city.night_s()
    shares = {stage: spent[stage] / total_s for stage in STAGES}
    return shares | {"The rest": 1 - sum(shares.values())}
