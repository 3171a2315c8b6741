CREATE OR REPLACE VIEW jomap.quarter_hour_sums AS
SELECT intersection_id, approach, turns, service_date, bin_start, demand_smoothed, demand_jomap, demand_jomle, demand_wmle,
    cv_count, capacity, smoothed_s, jomap_s, jomle_s, wmle_s, oversaturated_s, suspect, provisional, cycle_variance,
    split_variance, hour_sd, day_sd, lacks_errors, bin_start_local, hour_start, day_start, day_s, timed_demand, timed_s,
    inferred_s
FROM jomap.stored_quarter_hours q
-- A cycle's end passes to the next date only once that has results. Otherwise the day after the last run would appear,
-- with a handful of vehicles.
WHERE if_next_date_has_results IS NULL OR if_next_date_has_results = coalesce(
    (SELECT cycles > 0 FROM jomap.runs WHERE intersection_id = q.intersection_id AND service_date = q.cycle_date + 1), false);
COMMENT ON VIEW jomap.quarter_hour_sums IS 'Internal. One row per movement, quarter-hour and date of its cycles: the sums behind the demand views.';
