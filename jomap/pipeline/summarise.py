"""The first stage: what one intersection's own rows of one day leave behind for other days and other signals."""

from dataclasses import replace

from jomap.checks.repairs import observe_repaired
from jomap.estimation.smoother.evidence import with_evidence
from jomap.estimation.smoother.parts import cycle_parts
from jomap.feeds.rows import Events
from jomap.feeds.source_rows import SourceRows
from jomap.network.day_pairs import log_penetration_by_pairs
from jomap.observation.assumptions import find_doubts
from jomap.pipeline.fingerprints import summary_fingerprint
from jomap.priors.fit import fit_priors
from jomap.priors.history import PackedSummary
from jomap.priors.scale_evidence import scale_evidence
from jomap.priors.summary import summarise
from jomap.site.configuration import DayConfig


def summarise_day(config: DayConfig, day_rows: SourceRows, detections: Events) -> PackedSummary | None:
    """None if there is nothing to estimate. `day_rows` must hold no other day's row, and `detections` be cleaned."""
    if not len(day_rows.points):
        return None
    observation = observe_repaired(config, day_rows).observation
    if not len(day_rows.events) and not observation.has_cvs:
        return None
    summary, scale = summarise(observation), scale_evidence(observation, detections)
    if observation.has_cvs:
        parts = cycle_parts(observation, fit_priors(config, [summary], config.nominal_geometry))
        summary, scale = with_evidence(summary, scale, parts, find_doubts(observation).modelled, config.day)
    if not any(movement.phase for movement in config.movements):
        scale = replace(scale, log_penetration=log_penetration_by_pairs(config, scale))
    return PackedSummary(summary_fingerprint(config, day_rows, detections), summary.to_bytes(), scale.to_bytes())
