CREATE INDEX signal_events_of_controller ON jomap.signal_events (intersection_id, ts)
    WHERE event_code BETWEEN 101 AND 111 OR event_code IN (173, 181);

ALTER TABLE jomap.runs
    ADD COLUMN points_wild bigint,
    ADD COLUMN points_unplaced bigint,
    ADD COLUMN speeds_replaced bigint,
    ADD COLUMN trips_parted bigint,
    ADD COLUMN trips_joined bigint,
    ADD COLUMN clock_correction_s real;
COMMENT ON COLUMN jomap.runs.points_dropped IS 'Those of them dropped: as repeats, as wild, or as unplaced. NULL: no run has succeeded.';
COMMENT ON COLUMN jomap.runs.points_wild IS 'Points dropped because the vehicle cannot have been there. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.points_unplaced IS 'Points dropped because several vehicles share their id, and they fit the track of none. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.speeds_replaced IS 'Points whose reported speed contradicted their positions, and was not used. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.trips_parted IS 'Tracks that were told apart among the points of shared ids. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.trips_joined IS 'Changes of id in mid-trip that were bridged. The links are not stored. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.clock_correction_s IS 'The most seconds by which the tracks showed the log to run ahead (negative: behind), beyond clock_offsets. It was corrected. NULL: no correction.';
