DO $do$
DECLARE
    grain record;
    described record;
BEGIN
    FOR grain IN VALUES ('travel_times_15min', 'quarter-hour', false), ('travel_times_daily', 'local day', true) LOOP
        EXECUTE format($view$
            CREATE OR REPLACE VIEW jomap.%I AS
            SELECT from_intersection_id, intersection_id AS to_intersection_id, service_date, bin_start, cv_count, median_s,
                p80_s, p95_s, free_flow_s, through_cv_count, through_mean_s, through_sd_s, bin_start_local, intersection_id
            FROM jomap.link_times WHERE is_day = %L
        $view$, grain.column1, grain.column3);
        EXECUTE format('COMMENT ON VIEW jomap.%I IS %L', grain.column1, format(
            'One row per link, direction and %s in which a CV reached its end. Times run from crossing one stop line to crossing the next.',
            grain.column2));
        PERFORM jomap.share_comments(format('jomap.%I', grain.column1), 'jomap.demand_15min');
        FOR described IN SELECT * FROM (VALUES
            ('from_intersection_id', 'The signal upstream.'),
            ('to_intersection_id', 'The signal downstream.'),
            ('intersection_id', 'The same as to_intersection_id, whose run made the row. Join runs and data_quality on it.'),
            ('cv_count', 'The connected vehicles that were timed, whichever way they turned at either end.'),
            ('median_s', 'Their median travel time in seconds. It holds the wait at the signal downstream.'),
            ('p80_s', 'The time that 80% of them kept within.'),
            ('p95_s', 'The time that 95% of them kept within. With under 20 CVs it is too low.'),
            ('free_flow_s', 'The link''s length over the median free speed of its CVs on that day.'),
            ('through_cv_count', 'Those of cv_count that went straight on at both signals.'),
            ('through_mean_s', 'Their mean travel time. Means add up along a corridor, and medians do not. NULL: there is none.'),
            ('through_sd_s', 'The standard deviation of their travel times. NULL: there are fewer than two.')
        ) comments (name, text) LOOP
            EXECUTE format('COMMENT ON COLUMN jomap.%I.%I IS %L', grain.column1, described.name, described.text);
        END LOOP;
    END LOOP;
END $do$;
