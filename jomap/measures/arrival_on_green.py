"""Whether a CV's expected arrival at the stop line fell in green, the yellow apart."""

from jomap.core.arrays import Bools
from jomap.observation.queueing import Cvs
from jomap.signals.cycles import Cycles


def arrived_on_green(cvs: Cvs, cycles: Cycles) -> Bools:
    return (cvs.arrival_s >= cycles.green_start_s[cvs.cycle]) & (cvs.arrival_s < cycles.yellow_start_s[cvs.cycle])
