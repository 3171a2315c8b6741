"""The first stage: what one intersection's own rows of one day leave behind for other days and other signals."""

from jomap.checks.repairs import observe_repaired
from jomap.estimation.smoother.evidence import with_evidence
from jomap.estimation.smoother.parts import cycle_parts
from jomap.feeds.rows import Events
from jomap.feeds.source_rows import SourceRows
from jomap.observation.assumptions import find_doubts
from jomap.pipeline.fingerprints import summary_fingerprint
from jomap.priors.fit import fit_priors
from jomap.priors.history import PackedSummary
from jomap.priors.scale_evidence import scale_evidence
from jomap.priors.summary import summarise
from jomap.site.configuration import DayConfig


def summarise_day(config: DayConfig, day_rows: SourceRows, detections: Events) -> PackedSummary | None:
    """None if either feed has no rows. `day_rows` must hold no row of another day, and `detections` be cleaned."""
    if not len(day_rows.points) or not len(day_rows.events):
        return None
    observation = observe_repaired(config, day_rows).observation
    summary, scale = summarise(observation), scale_evidence(observation, detections)
    if observation.has_cvs:
        parts = cycle_parts(observation, fit_priors(config, [summary], config.nominal_geometry))
        summary, scale = with_evidence(summary, scale, parts, find_doubts(observation).modelled, config.day)
    return PackedSummary(summary_fingerprint(config, day_rows, detections), summary.to_bytes(), scale.to_bytes())
