CREATE OR REPLACE VIEW jomap.data_quality AS
SELECT day.intersection_id, coalesce(i.name, day.intersection_id) AS intersection_name, i.lat, i.lon, day.service_date,
    coalesce(r.outcome, 'not_run') AS outcome,
    CASE WHEN r.outcome IS NULL THEN 'no run has done this date; run or backfill it' ELSE r.reason END AS reason,
    coalesce(r.provisional, false) AS provisional, r.coverage_smoothed, r.coverage_jomap, r.statuses, r.flags, r.penetration,
    r.penetration_low, r.penetration_high, r.oversaturated_share, r.cycles, r.cycles_estimated, r.passages,
    r.passages_unfinished, r.points_in, r.points_dropped, r.events_in, r.events_dropped, r.finished_at,
    r.passages_in_no_movement, r.points_wild, r.points_unplaced, r.speeds_replaced, r.trips_parted, r.trips_joined,
    r.clock_correction_s, r.coverage_log, r.coverage_inferred, r.level_unsure, r.trips_merged,
    r.points_repeated, r.stops_filled, r.trips_too_slow, r.trips_retimed, r.trips_passing_by, r.method_version,
    -- A day's rows in the views also change with the cycle that the day before hangs over into it, and when the day
    -- after takes its own overhang. That is worked out here, so that no run locks another day's row.
    CASE WHEN r.outcome IS NULL THEN (SELECT max(updated_at) FROM jomap.runs WHERE intersection_id = day.intersection_id)
    ELSE greatest(r.updated_at,
        (SELECT overhang_changed_at FROM jomap.runs WHERE intersection_id = r.intersection_id AND service_date = r.service_date - 1),
        (SELECT has_estimates_changed_at FROM jomap.runs
         WHERE intersection_id = r.intersection_id AND service_date = r.service_date + 1 AND r.overhang_changed_at IS NOT NULL))
    END AS updated_at, r.comparable_days
FROM (
    SELECT intersection_id, service_date FROM jomap.runs
    UNION ALL
    -- The holes between a signal's first day of data and its last run, but for days that are known to have no source rows.
    -- Each subquery is one probe of an index, and a filter on the date applies before any of them.
    SELECT s.intersection_id, d.date
    FROM jomap.intersections s, unnest(ARRAY(
        SELECT first + step FROM (SELECT min(service_date), max(service_date) FROM jomap.runs) span (first, last),
            generate_series(1, last - first) step
    )) d (date), LATERAL (
        SELECT (SELECT offset_s * interval '1 s' FROM jomap.zone_offsets WHERE timezone = s.timezone AND ends > d.date ORDER BY ends LIMIT 1)
    ) ahead (of_utc)
    WHERE (SELECT min(service_date) FROM jomap.runs WHERE intersection_id = s.intersection_id AND service_date >= d.date) > d.date
        AND (SELECT min(service_date) FROM jomap.runs WHERE intersection_id = s.intersection_id AND outcome <> 'no_data') < d.date
        -- After its last day of data, a date was missed only if rows came for it.
        AND ((SELECT max(service_date) FROM jomap.runs WHERE intersection_id = s.intersection_id AND outcome <> 'no_data') > d.date
            OR (SELECT true FROM jomap.source_changes WHERE hour >= d.date::timestamp AT TIME ZONE 'UTC' - ahead.of_utc
                AND hour < (d.date + 1)::timestamp AT TIME ZONE 'UTC' - ahead.of_utc LIMIT 1))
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
COMMENT ON COLUMN jomap.data_quality.updated_at IS 'Instant at which the day''s rows last changed in any result table or view. It is the change feed.';
