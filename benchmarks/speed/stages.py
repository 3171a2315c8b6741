"""Where a night's time goes."""

import time
from collections import Counter
from contextlib import ExitStack
from functools import wraps
from unittest.mock import patch

from benchmarks.speed.city import City
from jomap.feeds.rows import Events, Points
from jomap.pipeline import day, estimate, summarise
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.priors.summary import DaySummary
from jomap.signals.cycles import SignalLog
from jomap.store import days
from jomap.store.feeds import StoredFeeds

BOTH = (summarise, estimate)
STAGES = {
    "Reading source rows": [(StoredFeeds, "points"), (StoredFeeds, "events")],
    "Sorting and fingerprints": [(feed, name) for feed in (Points, Events) for name in ("cleaned", "digest")],
    "Events to cycles": [(SignalLog, "cycles")],
    "Points to queue readings": [(stage, name) for stage in BOTH for name in ("observe_repaired", "find_doubts")],
    "Summaries and priors": [
        *((stage, name) for stage in BOTH for name in ("summarise", "fit_priors")),
        *((DaySummary, name) for name in ("to_bytes", "from_bytes")),
        (days, "read_summary"),
    ],
    "Pooling": [
        (summarise, "scale_evidence"),
        (ScaleEvidence, "to_bytes"),
        *((day, name) for name in ("gather_evidence", "pool")),
    ],
    "JO-MAP and its baselines": [(estimate, "estimate_jointly")],
    "The smoother, for the summary and the result": [
        (summarise, "cycle_parts"),
        (summarise, "with_evidence"),
        (estimate, "smooth"),
    ],
    "Data checks": [(estimate, "check_observation")],
    "Writing": [(estimate, "cycle_rows"), (days, "replace_day"), (days, "write_summary")],
}


def stage_shares(city: City) -> dict[str, float]:
    """A stage's time leaves out that of the stages which it calls."""
    spent: Counter[str | None] = Counter()
    running: list[str | None] = [None]

    def timed(stage, function):
        @wraps(function)
        def wrapper(*arguments, **keywords):
            running.append(stage)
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
