"""The checks that hold a day's two feeds against its configuration. Every run applies them."""

from jomap.checks.clock import clock_offset_s
from jomap.checks.finding import Finding
from jomap.checks.lines import check_lines
from jomap.checks.phases import check_phase
from jomap.checks.reports import check_reports
from jomap.observation.observe import Observation
from jomap.signals.cycles import SignalLog


def check_observation(observation: Observation, log: SignalLog) -> list[Finding]:
    """Causes come first, and what only follows from one is left out."""
    findings = list(check_reports(observation.points))
    if any(finding.name == "sparse_reports" and finding.is_error for finding in findings):
        return findings
    lines = list(check_lines(observation))
    offset_s, clock = clock_offset_s(observation.config, observation.traffic, log)
    findings += [*lines, *filter(None, [clock])]
    for lane_group in observation.movements:
        misdrawn = any(line.touches(lane_group.movement.label) for line in lines)
        findings += [one for one in check_phase(lane_group, log, offset_s) if one.is_absence or not misdrawn]
    return findings
