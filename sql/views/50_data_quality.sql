CREATE OR REPLACE VIEW jomap.data_quality AS
SELECT day.intersection_id, coalesce(i.name, day.intersection_id) AS intersection_name, i.lat, i.lon, day.service_date,
    coalesce(r.outcome, 'not_run') AS outcome,
    CASE WHEN r.outcome IS NULL THEN 'no run has done this date; run or backfill it' ELSE r.reason END AS reason,
    coalesce(r.provisional, false) AS provisional, r.coverage_smoothed, r.coverage_jomap, r.statuses, r.flags, r.penetration,
    r.penetration_low, r.penetration_high, r.oversaturated_share, r.cycles, r.cycles_estimated, r.passages,
    r.passages_unfinished, r.points_in, r.points_dropped, r.events_in, r.events_dropped, r.finished_at,
    r.passages_in_no_movement, r.points_wild, r.points_unplaced, r.speeds_replaced, r.trips_parted, r.trips_joined,
    r.clock_correction_s, r.coverage_log, r.coverage_inferred, r.level_unsure, r.trips_merged,
    r.points_repeated, r.stops_filled, r.trips_too_slow, r.trips_retimed, r.trips_passing_by
FROM (
    SELECT intersection_id, service_date FROM jomap.runs
    UNION ALL
    -- The holes between a signal's first run and its last, but for days that are known to have no source rows.
    -- Each subquery is one probe of an index, and a filter on the date applies before any of them.
    SELECT s.intersection_id, d.date
    FROM jomap.intersections s, unnest(ARRAY(
        SELECT first + step FROM (SELECT min(service_date), max(service_date) FROM jomap.runs) span (first, last),
            generate_series(1, last - first) step
    )) d (date)
    WHERE (SELECT min(service_date) FROM jomap.runs WHERE intersection_id = s.intersection_id AND service_date >= d.date) > d.date
        AND (SELECT min(service_date) FROM jomap.runs WHERE intersection_id = s.intersection_id) < d.date
        AND (SELECT provenance -> 'extents_us' FROM jomap.day_summaries
             WHERE intersection_id = s.intersection_id AND service_date = d.date) IS DISTINCT FROM '{}'
) day
LEFT JOIN jomap.runs r USING (intersection_id, service_date)
LEFT JOIN jomap.intersections i USING (intersection_id);
COMMENT ON VIEW jomap.data_quality IS 'One row per signal and service date that has been run, or was missed between two runs: how far its numbers can be trusted.';

-- Its columns mean what they do where they come from.
SELECT jomap.share_comments('jomap.data_quality', 'jomap.demand_daily');
SELECT jomap.share_comments('jomap.data_quality', 'jomap.runs');
COMMENT ON COLUMN jomap.data_quality.outcome IS 'As in runs, or not_run for a date that was missed. Its counts and finished_at are then NULL.';
