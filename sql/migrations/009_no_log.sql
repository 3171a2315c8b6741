ALTER TABLE jomap.movements ALTER phase DROP NOT NULL;
COMMENT ON COLUMN jomap.movements.phase IS 'Number of the phase or overlap that serves it. NULL: its timing is inferred from the CVs, or it is unsignalled.';
COMMENT ON COLUMN jomap.movements.phase_kind IS 'phase, overlap, or unsignalled for a turn that the signal does not control, such as a free right. NULL: phase.';

ALTER TABLE jomap.cycle_demand ALTER phase DROP NOT NULL, ADD COLUMN timing_source text NOT NULL DEFAULT 'log';
COMMENT ON TABLE jomap.cycle_demand IS 'One row per movement and signal cycle, or stretch of up to about 15 minutes where no cycle is known. A gap in the CV feed with no log is one row, with a status.';
COMMENT ON COLUMN jomap.cycle_demand.timing_source IS 'log, inferred (a cycle of a plan in signal_plans), or none (a stretch of time that is no cycle).';
COMMENT ON COLUMN jomap.cycle_demand.phase IS 'Number of the phase or overlap on that date. NULL: the movement has none.';
COMMENT ON COLUMN jomap.cycle_demand.cycle_start IS 'Instant at which the movement''s red starts, or the stretch.';
COMMENT ON COLUMN jomap.cycle_demand.cycle_end IS 'Instant at which its next red starts, or the stretch ends.';
COMMENT ON COLUMN jomap.cycle_demand.green_s IS 'Seconds of green, without the yellow. NULL: the log is broken here, or timing_source is none.';
COMMENT ON COLUMN jomap.cycle_demand.queued_cv_count IS 'Those of them that stood in the queue that this green released. NULL: status is not ok, or timing_source is none.';
COMMENT ON COLUMN jomap.cycle_demand.initial_queue IS 'Vehicles over all lanes left from the cycle before, as JO-MAP uses it. NULL: as queued_cv_count.';
COMMENT ON COLUMN jomap.cycle_demand.oversaturated IS 'True if the green more likely than not ended with vehicles still waiting. NULL: as queued_cv_count.';
COMMENT ON COLUMN jomap.cycle_demand.capacity IS 'Vehicles over all lanes that the green could serve. NULL: as queued_cv_count.';

ALTER TABLE jomap.runs ADD COLUMN coverage_log double precision, ADD COLUMN coverage_inferred double precision;
COMMENT ON COLUMN jomap.runs.coverage_log IS 'The part of coverage_smoothed whose timing_source is log, 0 to 1. NULL: no source rows, or the run is from version 0.1.';
COMMENT ON COLUMN jomap.runs.coverage_inferred IS 'The same for inferred cycles. The rest is in stretches with no timing. NULL: as coverage_log.';
COMMENT ON COLUMN jomap.runs.statuses IS 'Each status but ok that any of its cycles has, and signal_log_gap or flash where those were filled, joined by commas. NULL: none.';
COMMENT ON COLUMN jomap.runs.oversaturated_share IS 'Share of the time in estimated cycles, over all movements, that was oversaturated, 0 to 1. NULL: no cycle was estimated.';

CREATE TABLE jomap.signal_plans (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    plan_start timestamptz NOT NULL,
    plan_end timestamptz NOT NULL,
    approach text NOT NULL,
    turns text NOT NULL,
    cycle_s double precision NOT NULL,
    green_offset_s double precision NOT NULL,
    green_start_sd_s double precision NOT NULL,
    green_s double precision NOT NULL,
    green_sd_s double precision NOT NULL,
    queue_starts integer NOT NULL,
    run_id text NOT NULL,
    PRIMARY KEY (intersection_id, service_date, plan_start, approach, turns)
);
COMMENT ON TABLE jomap.signal_plans IS 'One row per timing plan that was inferred from CVs and movement whose green it shows, to compare with the timing sheet.';
COMMENT ON COLUMN jomap.signal_plans.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.signal_plans.service_date IS 'Local date.';
COMMENT ON COLUMN jomap.signal_plans.plan_start IS 'Instant of the first queue start that fits the plan. The plan itself began somewhat earlier.';
COMMENT ON COLUMN jomap.signal_plans.plan_end IS 'Instant of the last.';
COMMENT ON COLUMN jomap.signal_plans.approach IS 'Label of the approach.';
COMMENT ON COLUMN jomap.signal_plans.turns IS 'The movement''s turns.';
COMMENT ON COLUMN jomap.signal_plans.cycle_s IS 'Seconds of the cycle.';
COMMENT ON COLUMN jomap.signal_plans.green_offset_s IS 'Seconds into the cycle at which the green starts, with cycles counted from local midnight.';
COMMENT ON COLUMN jomap.signal_plans.green_start_sd_s IS 'Seconds by which that start scatters between cycles, as under coordinated actuation. 0: it is fixed.';
COMMENT ON COLUMN jomap.signal_plans.green_s IS 'Seconds of green, taking the yellow to be 4 s.';
COMMENT ON COLUMN jomap.signal_plans.green_sd_s IS 'Its standard deviation, in seconds.';
COMMENT ON COLUMN jomap.signal_plans.queue_starts IS 'Queues that moved off with this green, on earlier days too if those were needed.';
COMMENT ON COLUMN jomap.signal_plans.run_id IS 'The run that wrote the row: runs.run_id.';

ALTER TABLE jomap.stored_quarter_hours
    ADD COLUMN timed_demand double precision,
    ADD COLUMN timed_s double precision,
    ADD COLUMN inferred_s double precision;
