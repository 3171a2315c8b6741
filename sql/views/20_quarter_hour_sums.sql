CREATE OR REPLACE VIEW jomap.quarter_hour_sums AS
SELECT intersection_id, approach, turns, service_date, bin_start,
    sum(demand_smoothed * share) AS demand_smoothed,
    sum(demand_jomap * share) AS demand_jomap,
    sum(demand_jomle * share) AS demand_jomle,
    sum(demand_wmle * share) AS demand_wmle,
    sum(cv_count * share) AS cv_count,
    sum(capacity * share) AS capacity,
    sum(part_s * (demand_smoothed IS NOT NULL)::int) AS smoothed_s,
    sum(part_s * (demand_jomap IS NOT NULL)::int) AS jomap_s,
    sum(part_s * (demand_jomle IS NOT NULL)::int) AS jomle_s,
    sum(part_s * (demand_wmle IS NOT NULL)::int) AS wmle_s,
    sum(part_s * oversaturated::int) AS oversaturated_s,
    bool_or(flags && '{suspect_line,suspect_phase,suspect_clock,suspect_speed}') AS suspect,
    bool_or('provisional' = ANY(flags)) AS provisional,
    sum(error_cycle_sd ^ 2 * share) AS cycle_variance,
    -- Where in a split cycle its vehicles came is not known. Platoons make that twice the binomial variance.
    sum(2 * demand_smoothed * share * (1 - share)) AS split_variance,
    sum(error_hour_sd * share) AS hour_sd,
    sum(error_day_sd * share) AS day_sd,
    bool_or(demand_smoothed IS NOT NULL AND error_day_sd IS NULL) AS lacks_errors
FROM jomap.cycle_parts, LATERAL (SELECT part_s / nullif(cycle_s, 0)) part (share)
GROUP BY intersection_id, service_date, approach, turns, bin_start;
COMMENT ON VIEW jomap.quarter_hour_sums IS 'Internal. One row per movement and quarter-hour: the sums behind the demand views.';
