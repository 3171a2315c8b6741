CREATE OR REPLACE VIEW jomap.quarter_hour_sums AS
SELECT intersection_id, approach, turns, service_date, bin_start, demand_smoothed, demand_jomap, demand_jomle, demand_wmle,
    cv_count, capacity, smoothed_s, jomap_s, jomle_s, wmle_s, oversaturated_s, suspect, provisional, cycle_variance,
    split_variance, hour_sd, day_sd, lacks_errors, bin_start_local, hour_start, day_start, day_s, timed_demand, timed_s,
    inferred_s, demand_u, demand_l, demand_t, demand_r, measured_cvs, control_delay_sum_s, control_delay_square_sum_s2,
    stopped_delay_sum_s, no_stop_cvs, blocked_exit_cvs, timed_cvs, on_green_cvs, split_failure_cvs, queues, queue_sum_m,
    queue_square_sum_m2, cycle_date <> service_date AS is_overhang
FROM jomap.stored_quarter_hours q
-- A cycle's end passes to the next date only once that has estimates. Otherwise the day after the last run would appear,
-- with a handful of vehicles.
WHERE if_next_date_has_results IS NULL OR if_next_date_has_results = coalesce(
    (SELECT cycles_estimated > 0 FROM jomap.runs WHERE intersection_id = q.intersection_id AND service_date = q.cycle_date + 1), false);
COMMENT ON VIEW jomap.quarter_hour_sums IS 'Internal. One row per movement, quarter-hour and date of its cycles: the sums behind the views.';

CREATE OR REPLACE FUNCTION jomap.share_comments(view regclass, source regclass) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    shared record;
BEGIN
    FOR shared IN
        SELECT attname, col_description(source, other.attnum) AS text
        FROM pg_attribute own JOIN pg_attribute other USING (attname) WHERE own.attrelid = view AND other.attrelid = source
            AND own.attnum > 0
    LOOP
        EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', view, shared.attname, shared.text);
    END LOOP;
END $$;
COMMENT ON FUNCTION jomap.share_comments IS 'Internal. Give a view''s columns the comments of their namesakes elsewhere.';
