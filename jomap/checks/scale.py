"""The given lanes, spacing, counts and detectors against what the tracks show, and whether the level is sure."""

from collections.abc import Iterator

import numpy as np

from jomap.checks.finding import Finding
from jomap.estimation.smoother.level import Level
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.calibration import Calibration
from jomap.scale.counts import day_counts
from jomap.scale.geometry import area_geometry
from jomap.scale.parameters import PARAMETERS
from jomap.scale.record import SignalRecord
from jomap.site.configuration import DayConfig
from jomap.site.records import CalibrationCount

_CLEAR_SD = 2.5
"""Standard deviations of a learnt spacing beyond which a given one disagrees: by chance, about once in a hundred."""
_LARGE_COUNT_EFFECT = 0.18
"""As a logarithm, about 20%. Assumed: twice the usual error of the queues."""


def check_spacing(record: SignalRecord) -> Iterator[Finding]:
    config, stops = record.config, record.stops.sum() + record.untimed_stops.sum()
    if not any(config.given_spacings_m):
        return
    geometry = area_geometry([record], PARAMETERS)
    learnt_m = geometry.learnt_spacing_m(PARAMETERS)[0]
    for given_m in sorted(set(filter(None, config.given_spacings_m))):
        if abs(np.log(given_m / learnt_m)) > _CLEAR_SD * geometry.log_spacing_sd:
            given = zip(config.movements, config.given_spacings_m, strict=True)
            labels = tuple(movement.label for movement, one in given if one == given_m)
            evidence = f"jam_spacing_m is {given_m:g} m, but {stops:,.0f} stops show about {learnt_m:.1f} m"
            fix = "Leave jam_spacing_m empty, so that it is learnt, unless you measured it"
            yield Finding("jam_spacing", False, evidence, fix, labels * (len(labels) < len(config.movements)))


def check_counts(config: DayConfig, day: ScaleEvidence, counts: tuple[CalibrationCount, ...]) -> Iterator[Finding]:
    if left_out := day_counts(config, day, counts).left_out:
        fix = "Correct calibration_counts or detectors, or mend the detector; the rest is still used"
        yield Finding("count_left_out", False, f"calibration leaves out {'; '.join(left_out)}", fix)


def lane_findings(calibration: Calibration) -> Iterator[Finding]:
    """Warnings: totals hardly rest on the lanes given, though capacity does."""
    for label, evidence in calibration.suspect_lanes.items():
        fix = "Count the lanes at its stop line, and correct its row in movements; a lane that nobody uses can stay"
        yield Finding("suspect_lanes", False, evidence, fix, (label,))


def count_findings(calibration: Calibration) -> Iterator[Finding]:
    if abs(calibration.count_effect) > _LARGE_COUNT_EFFECT:
        change = np.expm1(calibration.count_effect)
        side = "above" if change > 0 else "below"
        evidence = f"the counts or detectors of its area put its total {abs(change):.0%} {side} what the queues show"
        fix = "Check that they count each vehicle once, in every lane; if they do, nothing is needed"
        yield Finding("counts_override_queues", False, evidence, fix)


def level_findings(config: DayConfig, calibration: Calibration, level: Level) -> Iterator[Finding]:
    if level.is_unsure:
        if level.of_signal(level.by_scale) > level.of_signal(level.by_chance):
            cause, where = "too few CVs have queued together in its area", calibration.busiest_signal
        else:
            cause, where = "too few CVs passed it", config.intersection_id
        mend = f"more days of data, or a count at signal {where}, would mend that"
        evidence = f"its total may be {level.signal_margin:.0%} off, as {cause}, and {mend}"
        yield Finding("level_unsure", False, evidence, "Run more days, or add a count to calibration_counts")
