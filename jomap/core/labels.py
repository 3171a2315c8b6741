"""The statuses and flags of `cycle_demand`. docs/check.md says what to do about each."""

from enum import IntEnum, IntFlag, auto


class Status(IntEnum):
    """Why a cycle has no estimate at all."""

    OK = 0
    LOST_EVENTS = auto()
    SIGNAL_LOG_GAP = auto()
    AMBIGUOUS_TIME = auto()
    CV_FEED_GAP = auto()
    NO_CVS_ON_MOVEMENT = auto()
    PHASE_NOT_IN_LOG = auto()
    FLASH = auto()


class Flag(IntFlag):
    """A doubt about an estimate, or the reason why one method has none."""

    REPAIRED_LOG = auto()
    NO_QUEUED_CV = auto()
    NO_QUEUED_CV_AT_INTERSECTION = auto()
    SHARE_AT_ZERO = auto()
    RATE_AT_CAP = auto()
    PROVISIONAL = auto()
    QUEUE_REACHES_LINE_END = auto()
    PERMISSIVE_TURN = auto()
    RIGHT_TURN_ON_RED = auto()
    TURN_BAY_OVERFLOW = auto()
    FEW_CVS = auto()
    FEED_CHANGED = auto()
    SUSPECT_LINE = auto()
    SUSPECT_PHASE = auto()
    SUSPECT_CLOCK = auto()
    SUSPECT_SPEED = auto()
    SPARSE_REPORTS = auto()
    JOMAP_ABOVE_CAPACITY = auto()
    HELD_TO_CAPACITY = auto()
    CALIBRATED = auto()
    CLOCK_CORRECTED = auto()
    PREEMPTED = auto()
    RESTED_IN_GREEN = auto()
    NO_TIMING = auto()
    SIGNAL_LOG_GAP = auto()
    FLASH = auto()
    GREEN_UNSURE = auto()
    LEVEL_UNSURE = auto()


class TimingSource(IntEnum):
    """Where a row's start and end come from. With NONE it is a stretch of time, and no cycle."""

    LOG = 0
    INFERRED = auto()
    NONE = auto()


def status_name(status: int) -> str:
    return Status(status).name.lower()


def flag_names(flags: int) -> list[str]:
    return [str(flag.name).lower() for flag in Flag(flags)]


FEEDS_MISSING = "feeds_missing"
"""The status of hours that have no row, which only `runs` can show."""
MEANINGS = {
    FEEDS_MISSING: "the feeds cover only part of the day",
    "lost_events": "the log lost events that the others do not determine",
    "signal_log_gap": "the controller's log was silent",
    "ambiguous_time": "the local hour passed twice, and the data do not say which pass this was",
    "cv_feed_gap": "the CV feed was silent",
    "no_cvs_on_movement": "no CV followed the movement's line, today or in its history",
    "phase_not_in_log": "the movement's phase never turned green in the log",
    "flash": "the signal was flashing, so it had no cycles",
    "repaired_log": "a lost event was worked out from the others",
    "no_queued_cv": "no CV queued on the movement, so WMLE has no answer",
    "no_queued_cv_at_intersection": "no CV queued on any movement, so JO-MAP and JO-MLE have no answer",
    "share_at_zero": "JO-MAP gave the movement no share, so it has no answer",
    "rate_at_cap": "JO-MAP met its upper limit",
    "provisional": "the day had not ended",
    "queue_reaches_line_end": "the queue may be longer than the approach line",
    "permissive_turn": "vehicles also turn through gaps, so the queue does not follow the phase",
    "right_turn_on_red": "vehicles turn right on red, so the queue does not follow the phase",
    "turn_bay_overflow": "the queue mixes with that of the next lane group",
    "few_cvs": "its total is uncertain by over 20%; a count of this movement, or more days, would narrow it",
    "feed_changed": "the CV feed's volume changed sharply",
    "suspect_line": "the approach line does not fit the tracks: probably wrong",
    "suspect_phase": "the phase does not fit the tracks: probably wrong",
    "suspect_clock": "the controller's clock does not fit the tracks: probably wrong",
    "suspect_speed": "speeds do not fit the positions: probably wrong",
    "sparse_reports": "vehicles report too rarely to show every stop",
    "jomap_above_capacity": "JO-MAP is far above what the green could serve: do not use that value",
    "held_to_capacity": "demand was cut to what the greens could serve; check the lanes and the phase",
    "calibrated": "a count or a detector covered this time, and the estimate was fitted to it",
    "clock_corrected": "the controller's clock was wrong, and was set right by the tracks",
    "preempted": "a train or an emergency vehicle pre-empted the signal",
    "no_timing": "no cycle is known here, so only the smoother has an answer",
    "rested_in_green": "the signal rested in one green for minutes",
    "green_unsure": "the tracks hardly bound this inferred green, so its length and capacity may be far off",
    "level_unsure": "the signal's total may be more than 15% off; more days, or a count, would mend that",
}
"""Each status and flag in a few words, for the report."""
