"""An actuated phase was served in full all night, with no traffic to call it."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.change import FEWEST_DAYS
from jomap.alerts.sign import Sign
from jomap.alerts.watch import CVS, NIGHT_H, SLICE_S, Watch
from jomap.site.configuration import DayConfig

_STEADY_SHARE = 0.85
"""Of its long greens, what its short ones last if it is always served in full. Assumed."""
_LEAST_RATIO, _LEAST_SHARE = 1.6, 0.05
"""By which its share of the night must grow, and what it must gain. Assumed: more than night traffic varies."""
_TRAFFIC_RATIO, _SPARE_CVS = 2, 10
"""Assumed: with more than so many times its usual CVs, and so many besides, traffic called it."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    night = slice(*(hour * 3_600 // SLICE_S for hour in NIGHT_H))
    phases = [movement.phase or 0 for movement in config.movements]
    for z, movement in enumerate(config.movements):
        share, short_s, long_s = today.night[z]
        logged = [day for day in days if np.isfinite(day.night[z]).all()]
        if phases.index(phases[z]) < z or len(logged) < FEWEST_DAYS or not short_s > _STEADY_SHARE * long_s:
            continue
        usual = float(np.median([day.night[z, 0] for day in logged]))
        cvs, *usual_cvs = (
            day.sums[night, :, CVS].sum(axis=0) @ np.equal(phases, phases[z]) for day in (today, *logged)
        )
        if cvs <= _TRAFFIC_RATIO * np.median(usual_cvs) + _SPARE_CVS:
            yield Sign(
                min(np.log(share / max(usual, 1e-3)) / np.log(_LEAST_RATIO), (share - usual) / _LEAST_SHARE),
                f"phase {movement.phase} got {long_s:.0f} s of green every time, and {share:.0%} of the night against "
                f"the usual {usual:.0%}, for {cvs:.0f} CVs",
                "A detector or a push button is stuck on, or a recall was left on",
                "Check that phase's detectors, buttons and recalls",
                movement.approach,
                movement.turns,
            )
