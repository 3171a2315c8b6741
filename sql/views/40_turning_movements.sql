-- A count's busiest quarter-hour is busier than the smooth estimate's, by chance. The largest of four normal values lies
-- 1.03 standard deviations above their mean. `peak_hour_factors` in jomap/files/counts/peak_hours.py has the same rule.
CREATE OR REPLACE FUNCTION jomap.peak_hour_factor(hour double precision, top_quarter double precision, variance double precision)
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT hour / nullif(4 * CASE WHEN variance > 0
        THEN least(hour / 4 + sqrt((top_quarter - hour / 4) ^ 2 + 1.03 ^ 2 * variance / 4), hour) ELSE top_quarter END, 0)
$$;
COMMENT ON FUNCTION jomap.peak_hour_factor IS 'Internal. The factor that a count would give. The variance is the sum over the four quarter-hours.';

-- Every window is partitioned by signal and date, so that filters on those reach the indexes.
CREATE OR REPLACE VIEW jomap.turning_movements AS
SELECT intersection_id, intersection_name, lat, lon, approach, turns, service_date, peak,
    bin_start AS peak_hour_start, bin_start_local AS peak_hour_start_local, all_hour = busiest_hour AS is_day_peak,
    hour AS demand_smoothed, least(coverage, 1) AS coverage_smoothed,
    CASE WHEN coverage >= 0.95 THEN jomap.peak_hour_factor(hour, top_quarter, variance) END AS peak_hour_factor,
    timed_demand / nullif(capacity, 0) AS demand_over_capacity,
    all_hour AS intersection_demand,
    CASE WHEN all_coverage >= 0.95 THEN jomap.peak_hour_factor(all_hour, all_top_quarter, all_variance) END AS intersection_peak_hour_factor,
    suspect, provisional,
    (SELECT method_version FROM jomap.runs r
     WHERE (r.intersection_id, r.service_date) = (ranked.intersection_id, ranked.service_date)) AS method_version
FROM (
    SELECT *, rank() OVER (PARTITION BY intersection_id, service_date, peak ORDER BY all_hour DESC NULLS LAST, bin_start),
        max(all_hour) OVER (PARTITION BY intersection_id, service_date) AS busiest_hour,
        avg(coverage) OVER (PARTITION BY intersection_id, service_date, bin_start) AS all_coverage
    FROM (
        SELECT intersection_id, intersection_name, lat, lon, approach, turns, service_date, bin_start, bin_start_local,
            CASE WHEN bin_start_local < service_date + time '12:00' THEN 'AM' ELSE 'PM' END AS peak,
            sum(demand_smoothed) OVER movement AS hour, max(demand_smoothed) OVER movement AS top_quarter,
            sum(error_own_sd ^ 2) OVER movement AS variance, sum(error_own_sd ^ 2) OVER signal AS all_variance,
            sum(coverage_smoothed) OVER movement / 4 AS coverage, sum(capacity) OVER movement AS capacity,
            sum(demand_over_capacity * capacity) OVER movement AS timed_demand,
            bool_or(suspect) OVER movement AS suspect, bool_or(provisional) OVER movement AS provisional,
            sum(demand_smoothed) OVER signal AS all_hour, max(all_quarter) OVER signal AS all_top_quarter
        FROM (
            SELECT *, sum(demand_smoothed) OVER (PARTITION BY intersection_id, service_date, bin_start) AS all_quarter
            FROM jomap.demand_15min
        ) quarters
        WINDOW
            movement AS (PARTITION BY intersection_id, service_date, approach, turns ORDER BY bin_start
                         RANGE BETWEEN CURRENT ROW AND interval '45 min' FOLLOWING),
            signal AS (PARTITION BY intersection_id, service_date ORDER BY bin_start
                       RANGE BETWEEN CURRENT ROW AND interval '45 min' FOLLOWING)
    ) hours
    WHERE bin_start_local <= service_date + time '23:00'
) ranked
WHERE rank = 1 AND all_hour IS NOT NULL;
COMMENT ON VIEW jomap.turning_movements IS 'One row per movement, local day and peak (AM, PM). A peak hour is the four quarter-hours in a row with the most estimated demand over the whole signal, so a gap can hide the true one.';
COMMENT ON COLUMN jomap.turning_movements.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.turning_movements.intersection_name IS 'Its name, or its id if it has none.';
COMMENT ON COLUMN jomap.turning_movements.lat IS 'Latitude of its centre, WGS84 degrees. NULL: none given.';
COMMENT ON COLUMN jomap.turning_movements.lon IS 'Longitude of its centre, WGS84 degrees. NULL: none given.';
COMMENT ON COLUMN jomap.turning_movements.approach IS 'Label of the approach.';
COMMENT ON COLUMN jomap.turning_movements.turns IS 'The movement''s turns: any of U, L, T and R.';
COMMENT ON COLUMN jomap.turning_movements.service_date IS 'Local date.';
COMMENT ON COLUMN jomap.turning_movements.peak IS 'AM for the busiest hour that starts before noon, and PM for the busiest that starts later.';
COMMENT ON COLUMN jomap.turning_movements.peak_hour_start IS 'Instant at which that hour starts.';
COMMENT ON COLUMN jomap.turning_movements.peak_hour_start_local IS 'The same on the local clock.';
COMMENT ON COLUMN jomap.turning_movements.is_day_peak IS 'True if it is the busier of the day''s two.';
COMMENT ON COLUMN jomap.turning_movements.demand_smoothed IS 'Vehicles that arrived in that hour, by the smoother. NULL: it covers none of the hour.';
COMMENT ON COLUMN jomap.turning_movements.coverage_smoothed IS 'Share of the hour that it covers, 0 to 1.';
COMMENT ON COLUMN jomap.turning_movements.peak_hour_factor IS 'Ratio of that demand to four times its busiest quarter-hour, as a count would show that: with the chance scatter that the smoothed quarter-hours lack. Rough, as they hold few CVs. NULL: coverage is under 0.95, or there is no demand.';
COMMENT ON COLUMN jomap.turning_movements.demand_over_capacity IS 'Ratio of demand to the capacity of the greens, over the part of the hour in estimated cycles. NULL: there is none.';
COMMENT ON COLUMN jomap.turning_movements.intersection_demand IS 'Vehicles over all of the signal''s movements in that hour. It repeats on each row, so do not sum it.';
COMMENT ON COLUMN jomap.turning_movements.intersection_peak_hour_factor IS 'The same ratio as peak_hour_factor, for the whole signal. NULL: the movements'' mean coverage is under 0.95.';
COMMENT ON COLUMN jomap.turning_movements.suspect IS 'True if a data check failed; data_quality.reason says which.';
COMMENT ON COLUMN jomap.turning_movements.provisional IS 'True if the day had not ended.';
COMMENT ON COLUMN jomap.turning_movements.method_version IS 'The method that made the day''s results. NULL: the day has no row in runs.';
