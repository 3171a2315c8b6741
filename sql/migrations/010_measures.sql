ALTER TABLE jomap.intersections ADD COLUMN synchro_id integer;
COMMENT ON COLUMN jomap.intersections.synchro_id IS 'Its node number (INTID) in a Synchro model. NULL: none given.';

-- These are columns and no table of their own, as a second row for each cycle would nearly double the cost of writing.
ALTER TABLE jomap.cycle_demand
    ADD COLUMN control_delay_sum_s double precision,
    ADD COLUMN control_delay_square_sum_s2 double precision,
    ADD COLUMN stopped_delay_sum_s double precision,
    ADD COLUMN no_stop_cv_count integer,
    ADD COLUMN blocked_exit_cv_count integer,
    ADD COLUMN on_green_cv_count integer,
    ADD COLUMN split_failure_cv_count integer,
    ADD COLUMN queue_m double precision,
    ADD COLUMN queue_sd_m double precision,
    ADD COLUMN share_u double precision,
    ADD COLUMN share_l double precision,
    ADD COLUMN share_t double precision,
    ADD COLUMN share_r double precision;
COMMENT ON COLUMN jomap.cycle_demand.control_delay_sum_s IS 'Seconds of control delay, summed over the CVs of cv_count. NULL: status is not ok, or the row is from version 0.1.';
COMMENT ON COLUMN jomap.cycle_demand.control_delay_square_sum_s2 IS 'The sum of their squares. NULL: as control_delay_sum_s.';
COMMENT ON COLUMN jomap.cycle_demand.stopped_delay_sum_s IS 'Seconds that those CVs stood on the approach line. NULL: as control_delay_sum_s.';
COMMENT ON COLUMN jomap.cycle_demand.no_stop_cv_count IS 'Those of them that did not stop there. NULL: as control_delay_sum_s.';
COMMENT ON COLUMN jomap.cycle_demand.blocked_exit_cv_count IS 'Those that stood on the exit, just beyond the junction. NULL: as control_delay_sum_s.';
COMMENT ON COLUMN jomap.cycle_demand.on_green_cv_count IS 'Those that were due at the stop line in green. NULL: as control_delay_sum_s, or timing_source is none.';
COMMENT ON COLUMN jomap.cycle_demand.split_failure_cv_count IS 'Those that stopped, and then saw a whole green begin and end before they crossed. NULL: as on_green_cv_count.';
COMMENT ON COLUMN jomap.cycle_demand.queue_m IS 'Estimated metres from the stop line to the back of the cycle''s queue, in its longest lane. NULL: as on_green_cv_count.';
COMMENT ON COLUMN jomap.cycle_demand.queue_sd_m IS 'Its standard deviation, in metres. NULL: as queue_m.';
COMMENT ON COLUMN jomap.cycle_demand.share_u IS 'Share of demand_smoothed that makes a U-turn, 0 to 1. NULL: that is not one of its turns, or as control_delay_sum_s.';
COMMENT ON COLUMN jomap.cycle_demand.share_l IS 'The same for the left turn. NULL: as share_u.';
COMMENT ON COLUMN jomap.cycle_demand.share_t IS 'The same for going straight on. NULL: as share_u.';
COMMENT ON COLUMN jomap.cycle_demand.share_r IS 'The same for the right turn. NULL: as share_u.';

ALTER TABLE jomap.stored_quarter_hours
    ADD COLUMN demand_u double precision,
    ADD COLUMN demand_l double precision,
    ADD COLUMN demand_t double precision,
    ADD COLUMN demand_r double precision,
    ADD COLUMN measured_cvs integer,
    ADD COLUMN control_delay_sum_s double precision,
    ADD COLUMN control_delay_square_sum_s2 double precision,
    ADD COLUMN stopped_delay_sum_s double precision,
    ADD COLUMN no_stop_cvs integer,
    ADD COLUMN blocked_exit_cvs integer,
    ADD COLUMN timed_cvs integer,
    ADD COLUMN on_green_cvs integer,
    ADD COLUMN split_failure_cvs integer,
    ADD COLUMN queues integer,
    ADD COLUMN queue_sum_m double precision,
    ADD COLUMN queue_square_sum_m2 double precision;

CREATE TABLE jomap.corridor_tracks (LIKE jomap.peak_tracks INCLUDING COMMENTS);
ALTER TABLE jomap.corridor_tracks ADD PRIMARY KEY (intersection_id, service_date, approach, window_start);
COMMENT ON TABLE jomap.corridor_tracks IS 'Internal. One row per signal, service date, approach and quarter-hour that all signals keep: its through CVs, as in peak_tracks, for the diagram of a corridor. Pruned with the source rows.';
