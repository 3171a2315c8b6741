"""The smoother's model. `parameters` has its constants, and the other modules fit it.

A movement's demand in a cycle is its CVs, which are counted, plus its unseen vehicles, which are inferred.

**Rates.** Each cycle has two parts, its red and its green with yellow. In part i of movement z,

    CVs_i    ~ Poisson(e_i exp(g(t_i) + d_z(t_i) + b_z · x_i))
    unseen_i ~ Poisson(e_i exp(g(t_i) + d_z(t_i) + b_z · x_i + r))

e_i is the part's seconds, weighted by the arrival profile η. g is the level that the signal's movements share, and
d_z the movement's departure from it. x_i are features of the cycle's own timing, and b_z their effects. r is the log
ratio of unseen vehicles to CVs, so the penetration is 1 / (1 + exp(r)). The scale gives r for each movement and
hour, and so sets the level. The queue below shapes it, but reads exp(β_z) unseen vehicles for each one that there is:
platoons, lanes and the spacing all put it off. The scale also says what β_z is likely to be.

A stretch with no known cycle has two halves in place of those parts, with x_i = 0 and no queue.

**State.** Q is the number of vehicles waiting in a point queue at the stop line, over all lanes.

**Transition.** A part is cut into steps, at each CV's arrival and at each headway of green. In a step that holds the
share s of its part's arrivals, A ~ Poisson(s × the part's mean) unseen vehicles join, and then

    Q' = Q + A + 1              if a CV arrives,
    Q' = max(Q + A - lanes, 0)  if a headway of green ends.

Once the queue has cleared on green, arrivals pass without joining it, and only a CV that stops starts a new one.
After a break in the data, Q is geometric.

**Readings.** A CV that stopped reads the queue that it found, y, from its position and from when it crossed. One that
passed on green without stopping shows that the queue was short. With Q counted before the CV joins,

    p(y | Q)      ∝ (1 + (Q - y)² / (5 σ²))⁻³    Student's t with five degrees of freedom
    p(passes | Q) = 1 / (1 + (Q / k)⁴)           k is the queue that stops half of all drivers

**Priors.** g and d_z are Gaussian processes over the day, held at knots a quarter-hour apart. Each is a typical day,
fitted to earlier days, plus today's departure from that. b_z is Gaussian, and earlier days narrow it too.
β_z has heavy tails, so a queue that the CVs do not bear out, as behind a blocked exit, is not taken for traffic.

**Fit.** Newton's method finds the most probable g, d, b and β. In each round, the forward-backward algorithm gives
the mean m_i and the variance v_i of each part's unseen vehicles, given all readings. With μ_i their Poisson mean, the
log likelihood has the slope m_i - μ_i in log μ_i, and about the curvature μ_i - v_i. A part's demand is
CVs_i + m_i exp(-β_z), given any count of it (`counted`) and within what its greens could serve (`limits`).
"""

from typing import NamedTuple

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.kernels import kernel
from jomap.estimation.smoother.parameters import LEAST_LIKELIHOOD

NO_CV, QUEUE_READING, FREE_PASS, BLIND_CV, FRESH_START = range(5)
"""What ends a step: a headway or the red; a CV that stopped, passed, or says nothing; or a break in the data."""


class Steps(NamedTuple):
    part: Ints
    """The stretch of time, such as one red, whose arrivals the step adds to."""
    share: Floats
    """Of its part's arrivals."""
    served: Floats
    """Vehicles that can leave at its end. A fraction is the chance of one more."""
    flowing: Bools
    """Traffic is moving on green, so an empty queue stays empty."""
    kind: Ints
    reading: Floats
    """QUEUE_READING: vehicles ahead over all lanes. FRESH_START: the mean of a queue of which nothing is known."""
    spread: Floats
    """QUEUE_READING: the reading's error. FREE_PASS: the queue that would stop half of all vehicles."""


@kernel
def reading_likelihood(kind: int, reading: float, spread: float, queue: int) -> float:
    if kind == QUEUE_READING:  # Student's t with five degrees of freedom.
        base = 1 / (1 + (queue - reading) ** 2 / (5 * spread * spread))
        return base * base * base + LEAST_LIKELIHOOD
    if kind == FREE_PASS:
        return 1 / (1 + (queue / spread) ** 4) + LEAST_LIKELIHOOD
    return 1.0
