-- The three views differ only in their bin, so one text makes all of them.
DO $do$
DECLARE
    grain record;
    described record;
BEGIN
    FOR grain IN SELECT * FROM (VALUES
        ('measures_15min', 'quarter-hour of the local clock', 'bin_start', 'bin_start_local', '900'),
        ('measures_hourly', 'hour of the local clock', 'hour_start', $$date_trunc('hour', bin_start_local)$$, '3600'),
        ('measures_daily', 'local day', 'day_start', 'service_date::timestamp', 'day_s')
    ) grains (view, bin, starts, starts_local, length_s) LOOP
        EXECUTE format($view$
            CREATE OR REPLACE VIEW jomap.%I AS
            SELECT s.intersection_id, s.approach, s.turns, s.service_date, s.bin_start, s.cv_count,
                s.control_delay_s, s.stopped_delay_s,
                -- The Highway Capacity Manual's limits for signals.
                CASE WHEN s.control_delay_s <= 10 THEN 'A' WHEN s.control_delay_s <= 20 THEN 'B'
                    WHEN s.control_delay_s <= 35 THEN 'C' WHEN s.control_delay_s <= 55 THEN 'D'
                    WHEN s.control_delay_s <= 80 THEN 'E' WHEN s.control_delay_s > 80 THEN 'F' END AS level_of_service,
                s.no_stop_share, s.arrival_on_green_share, s.split_failure_share, s.blocked_exit_share,
                -- Of a gamma distribution with the queues' mean and variance, by Wilson and Hilferty.
                s.queue_m * greatest(1 - gamma.c + 1.645 * sqrt(gamma.c), 1) ^ 3 AS queue_95_m,
                s.timed_cv_count, s.queue_cycle_count,
                sqrt(abs(s.delay_square_s2 - s.control_delay_s ^ 2) / nullif(s.cv_count - 1, 0)) AS control_delay_se_s,
                s.demand_smoothed, s.demand_smoothed * s.control_delay_s / 3600 AS delay_vehicle_hours,
                least(round(s.smoothed_s / s.length_s * 1e4) / 1e4, 1) AS coverage_smoothed,
                coalesce(i.name, s.intersection_id) AS intersection_name, i.lat, i.lon, s.bin_start_local, s.suspect, s.provisional,
                (SELECT method_version FROM jomap.runs r
                 WHERE (r.intersection_id, r.service_date) = (s.intersection_id, s.service_date)) AS method_version
            FROM (
                SELECT intersection_id, approach, turns, service_date, %s AS bin_start,
                    min(%s) AS bin_start_local, min(%s) AS length_s,
                    sum(measured_cvs) AS cv_count, sum(timed_cvs) AS timed_cv_count, sum(queues) AS queue_cycle_count,
                    sum(control_delay_sum_s) / nullif(sum(measured_cvs), 0) AS control_delay_s,
                    sum(control_delay_square_sum_s2) / nullif(sum(measured_cvs), 0) AS delay_square_s2,
                    sum(stopped_delay_sum_s) / nullif(sum(measured_cvs), 0) AS stopped_delay_s,
                    sum(no_stop_cvs)::float8 / nullif(sum(measured_cvs), 0) AS no_stop_share,
                    sum(blocked_exit_cvs)::float8 / nullif(sum(measured_cvs), 0) AS blocked_exit_share,
                    sum(on_green_cvs)::float8 / nullif(sum(timed_cvs), 0) AS arrival_on_green_share,
                    sum(split_failure_cvs)::float8 / nullif(sum(timed_cvs), 0) AS split_failure_share,
                    sum(queue_sum_m) / nullif(sum(queues), 0) AS queue_m,
                    sum(queue_square_sum_m2) / nullif(sum(queues), 0) AS queue_square_m2,
                    sum(demand_smoothed) AS demand_smoothed, sum(smoothed_s) AS smoothed_s,
                    bool_or(suspect) AS suspect, bool_or(provisional) AS provisional
                FROM jomap.quarter_hour_sums
                GROUP BY 1, 2, 3, 4, 5
            ) s LEFT JOIN jomap.intersections i USING (intersection_id),
            LATERAL (SELECT least(abs(s.queue_square_m2 / nullif(s.queue_m ^ 2, 0) - 1) / 9, 0.67)) gamma (c)
        $view$, grain.view, grain.starts, grain.starts_local, grain.length_s);

        EXECUTE format('COMMENT ON VIEW jomap.%I IS %L', grain.view, format(
            'One row per movement and %s that any cycle touches. A cycle''s CVs count in the bin of its middle.', grain.bin));
        PERFORM jomap.share_comments(format('jomap.%I', grain.view), 'jomap.demand_15min');
        FOR described IN SELECT * FROM (VALUES
            ('cv_count', 'The connected vehicles behind the delays, no_stop_share and blocked_exit_share. Weight by it when you average those.'),
            ('control_delay_s', 'Mean seconds lost against driving through at the free speed. NULL: there is no CV.'),
            ('stopped_delay_s', 'Mean seconds below 5 km/h on the approach line. NULL: there is no CV.'),
            ('level_of_service', 'A to F, for a control delay of up to 10, 20, 35, 55 and 80 s, and above. NULL: there is no CV.'),
            ('no_stop_share', 'Share of the CVs that did not stop on the approach line, 0 to 1. NULL: there is no CV.'),
            ('arrival_on_green_share', 'Share of the CVs that were due at the stop line in green, 0 to 1. NULL: timed_cv_count is 0.'),
            ('split_failure_share', 'Share of the CVs that stopped, and then saw a whole green begin and end before they crossed, 0 to 1. NULL: timed_cv_count is 0.'),
            ('blocked_exit_share', 'Share of the CVs that stood on the exit, just beyond the junction, 0 to 1. NULL: there is no CV.'),
            ('queue_95_m', 'Metres from the stop line that the back of the queue stays within in 95% of cycles. NULL: queue_cycle_count is 0.'),
            ('timed_cv_count', 'Those of cv_count whose cycle is known, from the log or by inference. Weight arrivals on green and split failures by it.'),
            ('queue_cycle_count', 'The cycles behind queue_95_m.'),
            ('control_delay_se_s', 'Standard error of control_delay_s, taking the CVs as independent. NULL: there are fewer than two.'),
            ('delay_vehicle_hours', 'demand_smoothed times control_delay_s, in hours. A bin with no CV has none, so take a day''s from measures_daily. NULL: either is.')
        ) comments (name, text) LOOP
            EXECUTE format('COMMENT ON COLUMN jomap.%I.%I IS %L', grain.view, described.name, described.text);
        END LOOP;
    END LOOP;
END $do$;
