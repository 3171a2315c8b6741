"""The given jam spacing, the counts and the detectors, against what the tracks show."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.checks.finding import Finding
from jomap.priors.scale_evidence import ScaleEvidence, timed_share
from jomap.scale.area_geometry import learnt_spacing
from jomap.scale.counts import day_counts
from jomap.scale.first_car import align
from jomap.site.configuration import DayConfig
from jomap.site.records import CalibrationCount

_CLEAR_SD = 2.5
"""Standard deviations of a learnt spacing beyond which a given one disagrees: by chance, about once in a hundred."""


def check_spacing(config: DayConfig, days: Sequence[ScaleEvidence]) -> Iterator[Finding]:
    """`days` have the layout of `config`."""
    if not any(config.given_spacings_m) or not days:
        return
    default_m = config.method.default_jam_spacing_m
    lined_up = align(days, default_m)
    stops = lined_up.stops.sum() + lined_up.untimed.sum()
    learnt = learnt_spacing(lined_up.stops, lined_up.untimed, default_m, timed_share(days))
    for given_m in sorted(set(filter(None, config.given_spacings_m))):
        if abs(np.log(given_m / learnt.metres)) > _CLEAR_SD * learnt.log_sd:
            given = zip(config.movements, config.given_spacings_m, strict=True)
            labels = tuple(movement.label for movement, one in given if one == given_m)
            evidence = f"jam_spacing_m is {given_m:g} m, but {stops:,.0f} stops show about {learnt.metres:.1f} m"
            fix = "Leave jam_spacing_m empty, so that it is learnt, unless you measured it"
            yield Finding("jam_spacing", False, evidence, fix, labels * (len(labels) < len(config.movements)))


def check_counts(config: DayConfig, day: ScaleEvidence, counts: tuple[CalibrationCount, ...]) -> Iterator[Finding]:
    if left_out := day_counts(config, day, counts).left_out:
        fix = "Correct calibration_counts or detectors, or mend the detector; the rest is still used"
        yield Finding("count_left_out", False, f"calibration leaves out {'; '.join(left_out)}", fix)
