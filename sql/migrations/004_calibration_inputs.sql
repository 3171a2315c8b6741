ALTER TABLE jomap.movements ADD COLUMN exit_wkt text;
COMMENT ON COLUMN jomap.movements.exit_wkt IS 'Longitude/latitude LINESTRING along the road that it leaves by, or a MULTILINESTRING of several. NULL: its turns are told by their bearings.';
COMMENT ON COLUMN jomap.intersections.jam_spacing_m IS 'Metres from one queued vehicle''s front to the next. NULL: it is learnt from the tracks.';

CREATE TABLE jomap.detectors (
    intersection_id text NOT NULL REFERENCES jomap.intersections ON DELETE CASCADE,
    approach text NOT NULL,
    turns text NOT NULL,
    channel integer NOT NULL,
    valid_from date,
    valid_to date
);
CREATE INDEX detectors_of_intersection ON jomap.detectors (intersection_id);
COMMENT ON TABLE jomap.detectors IS 'One row per detector channel that counts vehicles, and span of dates. A movement may have several.';
COMMENT ON COLUMN jomap.detectors.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.detectors.approach IS 'Label of the approach, as in movements.';
COMMENT ON COLUMN jomap.detectors.turns IS 'The turns of the vehicles that it counts: any of U, L, T and R.';
COMMENT ON COLUMN jomap.detectors.channel IS 'The parameter of its "on" events (code 82) in signal_events.';
COMMENT ON COLUMN jomap.detectors.valid_from IS 'First service date on which the row holds. NULL: always has.';
COMMENT ON COLUMN jomap.detectors.valid_to IS 'Last service date on which the row holds. NULL: until a newer row of the channel replaces it.';

CREATE INDEX signal_events_detections ON jomap.signal_events (intersection_id, ts) WHERE event_code = 82;

CREATE TABLE jomap.calibration_counts (
    intersection_id text NOT NULL REFERENCES jomap.intersections ON DELETE CASCADE,
    approach text NOT NULL,
    turns text NOT NULL,
    start timestamptz NOT NULL,
    "end" timestamptz NOT NULL,
    count double precision NOT NULL,
    PRIMARY KEY (intersection_id, start, approach, turns)
);
COMMENT ON TABLE jomap.calibration_counts IS 'One row per counted turn or movement and interval. The estimates are calibrated on these.';
COMMENT ON COLUMN jomap.calibration_counts.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.calibration_counts.approach IS 'Label of the approach, as in movements.';
COMMENT ON COLUMN jomap.calibration_counts.turns IS 'The turns that were counted together: any of U, L, T and R.';
COMMENT ON COLUMN jomap.calibration_counts.start IS 'Instant at which the interval starts.';
COMMENT ON COLUMN jomap.calibration_counts."end" IS 'Instant at which it ends.';
COMMENT ON COLUMN jomap.calibration_counts.count IS 'Vehicles that crossed the stop line in it.';
