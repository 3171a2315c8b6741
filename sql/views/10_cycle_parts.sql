-- An array, because the planner expects 1,000 rows of each generate_series and would plan for millions.
CREATE OR REPLACE FUNCTION jomap.quarter_hours(first_bin timestamptz, ends timestamptz) RETURNS timestamptz[]
LANGUAGE sql STABLE PARALLEL SAFE COST 5
AS $$ SELECT ARRAY(SELECT generate_series(first_bin, ends - interval '1 microsecond', '15 min')) $$;
COMMENT ON FUNCTION jomap.quarter_hours IS 'Internal. The starts of the quarter-hours that a span touches.';

CREATE OR REPLACE VIEW jomap.cycle_parts AS
SELECT intersection_id, approach, turns, service_date, bin_start,
    date_part('epoch', least(cycle_end, bin_start + interval '15 min') - greatest(cycle_start, bin_start)) AS part_s,
    date_part('epoch', cycle_end - cycle_start) AS cycle_s,
    demand_smoothed, demand_jomap, demand_jomle, demand_wmle, cv_count, capacity, oversaturated, flags,
    error_cycle_sd, error_hour_sd, error_day_sd, timing_source,
    share_u, share_l, share_t, share_r, control_delay_sum_s, control_delay_square_sum_s2, stopped_delay_sum_s,
    no_stop_cv_count, blocked_exit_cv_count, on_green_cv_count, split_failure_cv_count, queue_m, queue_sd_m,
    cycle_start + (cycle_end - cycle_start) / 2 AS middle, cycle_end
FROM jomap.cycle_demand,
-- Every zone's quarter-hours are also those of UTC.
LATERAL (SELECT date_bin('15 min', cycle_start, timestamptz '2000-01-01 00:00Z')) first (bin),
unnest(
    CASE WHEN cycle_end <= first.bin + interval '15 min' THEN ARRAY[first.bin]
    ELSE jomap.quarter_hours(first.bin, cycle_end) END
) bin_start;
COMMENT ON VIEW jomap.cycle_parts IS 'Internal. One row per cycle and quarter-hour that it touches.';
