"""Hashes of all that a summary or a result depends on, so that a stale one can be found."""

import hashlib
from collections.abc import Sequence

from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.priors.history import Summaries
from jomap.site.configuration import DayConfig

METHOD_VERSION = 6
"""Raise it when a change to the code changes results, so that stored ones count as stale."""


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr((METHOD_VERSION, *parts)).encode()).hexdigest()[:16]


def layout_fingerprint(config: DayConfig) -> str:
    """The same in every method version, so that a summary whose rows are gone stays usable."""
    return hashlib.sha256(config.layout.encode()).hexdigest()[:16]


def summary_fingerprint(config: DayConfig, day_rows: SourceRows, detections: Events, upstream: Sequence[Points]) -> str:
    return fingerprint(config.identity, day_rows.digest(), detections.digest(), [one.digest() for one in upstream])


def result_basis(config: DayConfig, summaries: Summaries, pooled: str, provisional: bool) -> str:
    """A fingerprint of all that a result depends on but its own rows. `pooled` is that of its area's evidence."""
    used = (*summaries.history, summaries.day_before, summaries.today)
    return fingerprint(config.identity, [summary.fingerprint for summary in used if summary], pooled, provisional)
