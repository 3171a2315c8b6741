CREATE OR REPLACE VIEW jomap.data_quality AS
SELECT r.intersection_id, coalesce(i.name, r.intersection_id) AS intersection_name, i.lat, i.lon, r.service_date,
    r.outcome, r.reason, r.provisional, r.coverage_smoothed, r.coverage_jomap, r.statuses, r.flags, r.penetration,
    r.penetration_low, r.penetration_high, r.oversaturated_share, r.cycles, r.cycles_estimated, r.passages,
    r.passages_unfinished, r.points_in, r.points_dropped, r.events_in, r.events_dropped, r.finished_at,
    r.passages_in_no_movement, r.points_wild, r.points_unplaced, r.speeds_replaced, r.trips_parted, r.trips_joined,
    r.clock_correction_s
FROM jomap.runs r LEFT JOIN jomap.intersections i USING (intersection_id);
COMMENT ON VIEW jomap.data_quality IS 'One row per signal and service date that has been run: how far its numbers can be trusted.';

-- Its columns mean what they do where they come from.
DO $$
DECLARE
    source record;
BEGIN
    FOR source IN
        SELECT DISTINCT ON (attname) attname, col_description(other.attrelid, other.attnum) AS text
        FROM pg_attribute own JOIN pg_attribute other USING (attname)
        WHERE own.attrelid = 'jomap.data_quality'::regclass
            AND other.attrelid IN ('jomap.runs'::regclass, 'jomap.demand_daily'::regclass)
        ORDER BY attname, other.attrelid <> 'jomap.runs'::regclass
    LOOP
        EXECUTE format('COMMENT ON COLUMN jomap.data_quality.%I IS %L', source.attname, source.text);
    END LOOP;
END $$;
