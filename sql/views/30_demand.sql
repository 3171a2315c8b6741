-- The three demand views differ only in their bin, so one text makes all of them.
DO $do$
DECLARE
    grain record;
    described record;
BEGIN
    FOR grain IN SELECT * FROM (VALUES
        ('demand_15min', 'quarter-hour of the local clock', 'bin_start', 'bin_start_local', '900', 'sum', 'sum(hour_sd) ^ 2'),
        ('demand_hourly', 'hour of the local clock', 'hour_start', $$date_trunc('hour', bin_start_local)$$, '3600',
            'avg', 'sum(hour_sd) ^ 2'),
        -- What the hours' errors add up to over a day is already in day_sd.
        ('demand_daily', 'local day', 'day_start', 'service_date::timestamp', 'day_s', 'avg', '0')
    ) grains (view, bin, starts, starts_local, length_s, of_splits, hour_variance) LOOP
        EXECUTE format($view$
            CREATE OR REPLACE VIEW jomap.%I AS
            SELECT s.intersection_id, coalesce(i.name, s.intersection_id) AS intersection_name, i.lat, i.lon,
                s.approach, s.turns, s.service_date, s.bin_start, s.bin_start_local,
                s.demand_smoothed, s.demand_jomap, s.demand_jomle, s.demand_wmle,
                least(round(s.smoothed_s / s.length_s * 1e4) / 1e4, 1) AS coverage_smoothed,
                least(round(s.jomap_s / s.length_s * 1e4) / 1e4, 1) AS coverage_jomap,
                least(round(s.jomle_s / s.length_s * 1e4) / 1e4, 1) AS coverage_jomle,
                least(round(s.wmle_s / s.length_s * 1e4) / 1e4, 1) AS coverage_wmle,
                s.cv_count, s.capacity, s.timed_demand / nullif(s.capacity, 0) AS demand_over_capacity,
                round(s.oversaturated_s / nullif(s.timed_s, 0) * 1e4) / 1e4 AS oversaturated_share,
                s.suspect, s.provisional,
                -- Symmetric in the square root, as a count's error is.
                CASE WHEN s.shared_variance IS NOT NULL THEN
                    least(greatest(greatest(root.middle - root.margin, 0) ^ 2 - 0.5, s.cv_count), s.demand_smoothed)
                END AS demand_smoothed_low,
                (root.middle + root.margin) ^ 2 - 0.5 AS demand_smoothed_high,
                least(round((s.timed_s - s.inferred_s) / s.length_s * 1e4) / 1e4, 1) AS coverage_log,
                least(round(s.inferred_s / s.length_s * 1e4) / 1e4, 1) AS coverage_inferred,
                CASE WHEN s.shared_variance IS NOT NULL THEN sqrt(s.own_variance) END AS error_own_sd,
                (SELECT method_version FROM jomap.runs r
                 WHERE (r.intersection_id, r.service_date) = (s.intersection_id, s.service_date)) AS method_version
            FROM (
                SELECT intersection_id, approach, turns, service_date, %s AS bin_start,
                    min(%s) AS bin_start_local, min(%s) AS length_s,
                    sum(demand_smoothed) AS demand_smoothed, sum(demand_jomap) AS demand_jomap,
                    sum(demand_jomle) AS demand_jomle, sum(demand_wmle) AS demand_wmle,
                    sum(cv_count) AS cv_count, sum(capacity) AS capacity,
                    sum(smoothed_s) AS smoothed_s, sum(jomap_s) AS jomap_s, sum(jomle_s) AS jomle_s,
                    sum(wmle_s) AS wmle_s, sum(oversaturated_s) AS oversaturated_s,
                    sum(timed_demand) AS timed_demand, sum(timed_s) AS timed_s, sum(inferred_s) AS inferred_s,
                    bool_or(suspect) AS suspect, bool_or(provisional) AS provisional,
                    -- Only the two ends of a bin split a cycle, however many quarter-hours it has.
                    sum(cycle_variance) + greatest(%s(split_variance), 0) AS own_variance,
                    -- The end of an older method's last cycle does not take the next day's intervals.
                    CASE WHEN NOT bool_or(lacks_errors AND NOT is_overhang) THEN %s + sum(day_sd) ^ 2 END AS shared_variance
                FROM jomap.quarter_hour_sums
                GROUP BY 1, 2, 3, 4, 5
            ) s LEFT JOIN jomap.intersections i USING (intersection_id),
            LATERAL (SELECT sqrt(s.demand_smoothed + 0.5), 1.645 * sqrt((s.own_variance + s.shared_variance) / (s.demand_smoothed + 0.5)) / 2) root (middle, margin)
        $view$, grain.view, grain.starts, grain.starts_local, grain.length_s, grain.of_splits, grain.hour_variance);

        EXECUTE format('COMMENT ON VIEW jomap.%I IS %L', grain.view, format(
            'One row per movement and %s that any cycle touches. A cycle that straddles bins is split by time.', grain.bin));
        FOR described IN SELECT * FROM (VALUES
            ('intersection_id', 'The signal.'),
            ('intersection_name', 'Its name, or its id if it has none.'),
            ('lat', 'Latitude of its centre, WGS84 degrees. NULL: none given.'),
            ('lon', 'Longitude of its centre, WGS84 degrees. NULL: none given.'),
            ('approach', 'Label of the approach.'),
            ('turns', 'The movement''s turns: any of U, L, T and R.'),
            ('service_date', 'Local date of the bin; filter on it. The end of a cycle that runs past midnight keeps the earlier date until the later one has results.'),
            ('bin_start', 'Instant at which the bin starts.'),
            ('bin_start_local', 'The same on the local clock, where an hour repeats in autumn. NULL: the signal had no valid row in intersections when the day was stored.'),
            ('demand_smoothed', 'Vehicles that arrived, by the smoother, in the part of the bin that it covers: the one to report and to sum. NULL: it covers none.'),
            ('demand_jomap', 'Vehicles by JO-MAP in the part that it covers, which leaves out cycles with no queued CV. NULL: it covers none.'),
            ('demand_jomle', 'Vehicles by JO-MLE in the part that it covers. NULL: it covers none.'),
            ('demand_wmle', 'Vehicles by WMLE in the part that it covers. NULL: it covers none.'),
            ('coverage_smoothed', 'Share of the bin''s time that demand_smoothed covers, 0 to 1. Below 1, the sum is short.'),
            ('coverage_jomap', 'The same for demand_jomap, 0 to 1.'),
            ('coverage_jomle', 'The same for demand_jomle, 0 to 1.'),
            ('coverage_wmle', 'The same for demand_wmle, 0 to 1.'),
            ('cv_count', 'Connected vehicles, split between bins as demand is. NULL: as demand_smoothed.'),
            ('capacity', 'Vehicles that the greens could serve in the part that estimated cycles cover. NULL: none does, as where there is no timing.'),
            ('demand_over_capacity', 'Ratio of those cycles'' demand to capacity; above 1, the queue grows. NULL: either is NULL, or capacity is 0.'),
            ('oversaturated_share', 'Share of those cycles'' time in which the green ended with vehicles waiting, 0 to 1. NULL: as capacity.'),
            ('suspect', 'True if a data check failed, so that the numbers are probably wrong; data_quality.reason says which.'),
            ('provisional', 'True if the day had not ended when this was estimated.'),
            ('demand_smoothed_low', 'Lower end of the 90% interval of demand_smoothed, with the doubt about penetration and spacing in it. Do not sum. NULL: as demand_smoothed, or the day was last run by version 0.1.'),
            ('demand_smoothed_high', 'Upper end of that interval. Do not sum. NULL: as demand_smoothed_low.'),
            ('coverage_log', 'The part of coverage_smoothed whose cycles come from the log, 0 to 1.'),
            ('coverage_inferred', 'The same for cycles that were inferred from CVs. The rest is in stretches with no timing.'),
            ('method_version', 'The method that made the day''s results. Numbers of different methods are not comparable. NULL: the day has no row in runs.'),
            ('error_own_sd', 'Standard deviation, in vehicles, of the part of the error that this bin shares with no other: how far a count of it would scatter around the smooth estimate. NULL: as demand_smoothed_low.')
        ) comments (name, text) LOOP
            EXECUTE format('COMMENT ON COLUMN jomap.%I.%I IS %L', grain.view, described.name, described.text);
        END LOOP;
    END LOOP;
END $do$;
