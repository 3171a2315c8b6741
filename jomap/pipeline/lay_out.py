"""What the day and its last cycles share: their priors, and the arrays of one movement's rows."""

from collections.abc import Sequence

from jomap.core.arrays import Ints, overlaps
from jomap.estimation.paper.joint import JointEstimates
from jomap.estimation.smoother.estimates import Smoothed
from jomap.feeds.rows import Events, Points
from jomap.measures.turns import turn_shares
from jomap.observation.observe import Observation, observe
from jomap.priors.fit import Priors, fit_priors
from jomap.priors.history import Summaries
from jomap.priors.summary import DaySummary, summarise
from jomap.results.cycles import TURN_SHARES
from jomap.results.movements import MovementArrays, filling_flags, movement_arrays, with_gaps_cut
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from jomap.site.configuration import DayConfig
from jomap.site.queue_geometry import QueueGeometry


def day_priors(config: DayConfig, summaries: Summaries, geometry: Sequence[QueueGeometry]) -> Priors:
    if summaries.today:
        today = summaries.today.arrays
    else:
        today = summarise(observe(config, Points.none(), logged_timing(SignalLog(Events.none()), config.movements)))
    return fit_priors(config, [*summaries.earlier_days, today], geometry)


def lay_out(
    observation: Observation,
    z: int,
    priors: Priors,
    other_days: Sequence[DaySummary],
    estimates: tuple[JointEstimates, Smoothed],
    flags: Ints,
) -> MovementArrays:
    lane_group, config = observation.movements[z], observation.config
    flags = flags | filling_flags(lane_group, observation.timing)
    for flag, spans_s in observation.timing.flagged_s.items():
        flags |= flag * overlaps(lane_group.cycles.start_s, lane_group.cycles.end_s, spans_s)
    on_line = config.line_of_movement == config.line_of_movement[z]
    line_has_cvs = bool(len(lane_group.traffic.passages.turn) or priors.cv_count[:, on_line].any())
    arrays = movement_arrays(lane_group, line_has_cvs, *estimates, flags)
    earlier = [past.turn_counts[:, z] for past in other_days if past.turn_counts.size]
    shares = turn_shares(lane_group, arrays["demand_smoothed"], earlier, config.day)
    return with_gaps_cut(arrays | dict(zip(TURN_SHARES, shares.T, strict=True)), config.day)
