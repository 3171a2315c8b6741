-- An array, because the planner expects 1,000 rows of each generate_series and would plan for millions.
CREATE OR REPLACE FUNCTION jomap.quarter_hours(first_bin timestamptz, ends timestamptz) RETURNS timestamptz[]
LANGUAGE sql STABLE PARALLEL SAFE COST 5
AS $$ SELECT ARRAY(SELECT generate_series(first_bin, ends - interval '1 microsecond', '15 min')) $$;
COMMENT ON FUNCTION jomap.quarter_hours IS 'Internal. The starts of the quarter-hours that a span touches.';

-- Written so that a filter on intersection_id and service_date reaches an index in both branches.
CREATE OR REPLACE VIEW jomap.cycle_parts AS
SELECT span.intersection_id, span.approach, span.turns, span.service_date, bin_start,
    date_part('epoch', least(span.ends, bin_start + interval '15 min') - greatest(span.starts, bin_start)) AS part_s,
    date_part('epoch', span.length) AS cycle_s,
    span.demand_smoothed, span.demand_jomap, span.demand_jomle, span.demand_wmle, span.cv_count, span.capacity,
    span.oversaturated, span.flags, span.error_cycle_sd, span.error_hour_sd, span.error_day_sd
FROM (
    -- A cycle's end passes to the next date only once that has results. Otherwise the day after the last run
    -- would appear, with a handful of vehicles.
    SELECT c.intersection_id, c.service_date, c.cycle_start AS starts,
        CASE WHEN c.cycle_end > midnight AND (
            SELECT r.cycles > 0 FROM jomap.runs r
            WHERE r.intersection_id = c.intersection_id AND r.service_date = c.service_date + 1
        ) THEN midnight ELSE c.cycle_end END AS ends,
        c.approach, c.turns, c.cycle_end - c.cycle_start AS length, c.demand_smoothed, c.demand_jomap, c.demand_jomle,
        c.demand_wmle, c.cv_count, c.capacity, c.oversaturated, c.flags, c.error_cycle_sd, c.error_hour_sd, c.error_day_sd
    FROM jomap.cycle_demand c
    LEFT JOIN jomap.intersections i USING (intersection_id),
    LATERAL (SELECT (c.service_date + 1)::timestamp AT TIME ZONE i.timezone) day (midnight)
    UNION ALL
    -- Those ends. OFFSET 0 keeps the planner to one index probe for each day.
    SELECT r.intersection_id, r.service_date, greatest(c.cycle_start, midnight), c.cycle_end,
        c.approach, c.turns, c.cycle_end - c.cycle_start, c.demand_smoothed, c.demand_jomap, c.demand_jomle,
        c.demand_wmle, c.cv_count, c.capacity, c.oversaturated, c.flags, c.error_cycle_sd, c.error_hour_sd, c.error_day_sd
    FROM jomap.runs r
    JOIN jomap.intersections i USING (intersection_id),
    LATERAL (SELECT r.service_date::timestamp AT TIME ZONE i.timezone) day (midnight),
    LATERAL (
        SELECT * FROM jomap.cycle_demand
        WHERE intersection_id = r.intersection_id AND service_date = r.service_date - 1 AND cycle_end > midnight
        OFFSET 0
    ) c
    WHERE r.cycles > 0
) span,
-- Every zone's quarter-hours are also those of UTC.
LATERAL (SELECT date_bin('15 min', span.starts, timestamptz '2000-01-01 00:00Z')) first (bin),
unnest(
    CASE WHEN span.ends <= first.bin + interval '15 min' THEN ARRAY[first.bin]
    ELSE jomap.quarter_hours(first.bin, span.ends) END
) bin_start;
COMMENT ON VIEW jomap.cycle_parts IS 'Internal. One row per cycle and quarter-hour that it touches.';
