CREATE OR REPLACE FUNCTION jomap.last_bearing(wkt text) RETURNS float8 LANGUAGE sql IMMUTABLE AS $$
    WITH vertices AS (
        SELECT pair[1]::float8 AS lon, pair[2]::float8 AS lat, place
        FROM regexp_matches(wkt, '[(,]\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d\d?)?)\s+([-+]?\d+\.?\d*(?:[eE][-+]?\d\d?)?)', 'g')
            WITH ORDINALITY found (pair, place)
    )
    -- From the last vertex that lies 20 m or more before the end, so that a drawing error hardly turns it.
    SELECT atan2d(step.east, step.north)
    FROM vertices v, (SELECT * FROM vertices ORDER BY place DESC LIMIT 1) last,
        LATERAL (SELECT (last.lon - v.lon) * cosd(last.lat), last.lat - v.lat) step (east, north)
    ORDER BY CASE WHEN sqrt(step.east ^ 2 + step.north ^ 2) > 20 / 111e3 THEN -v.place ELSE v.place END LIMIT 1
$$;
COMMENT ON FUNCTION jomap.last_bearing IS 'Internal. The compass bearing at the end of a line.';

CREATE OR REPLACE FUNCTION jomap.degrees_apart(one float8, other float8) RETURNS float8 LANGUAGE sql IMMUTABLE AS $$
    SELECT abs(one - other - 360 * round((one - other) / 360))
$$;
COMMENT ON FUNCTION jomap.degrees_apart IS 'Internal. The angle between two bearings.';

CREATE OR REPLACE FUNCTION jomap.compass_point(bearing float8) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    -- As in the labels of approaches, a road up to 35 degrees off north still lies to the north.
    SELECT name FROM unnest('{N,NE,E,SE,S,SW,W,NW}'::text[]) WITH ORDINALITY points (name, place)
    ORDER BY jomap.degrees_apart(bearing, 45 * (place - 1)) + 25 * (length(name) - 1) LIMIT 1
$$;
COMMENT ON FUNCTION jomap.compass_point IS 'Internal. The name of a bearing.';

CREATE OR REPLACE FUNCTION jomap.legs_of_turns(signal text, day date)
RETURNS TABLE (approach text, turns text, turn text, leg text, is_entering boolean) LANGUAGE plpgsql STABLE ROWS 24 AS $$
BEGIN
    RETURN QUERY
    WITH lines AS MATERIALIZED (
        SELECT m.approach, m.turns, jomap.last_bearing(m.approach_wkt) AS drawn,
            CASE WHEN length(m.turns) = 1 AND m.exit_wkt IS NOT NULL THEN jomap.last_bearing(m.exit_wkt) END AS leaves,
            45 * (array_position('{N,NE,E,SE,S,SW,W,NW}', regexp_replace(upper(m.approach), '(ORTH|AST|OUTH|EST|BOUND|B$)', '', 'g')) - 1)
                * CASE WHEN m.approach ~* '(B|BOUND)$|^[NS][EW]$' THEN 1 END AS named
        FROM jomap.movements_on(signal, day) m
    ), legs AS MATERIALIZED (
        SELECT DISTINCT ON (l.approach) l.approach, l.drawn, coalesce(l.named, l.drawn) AS way,
            jomap.compass_point(coalesce(l.named, l.drawn) + 180) AS leg
        FROM lines l ORDER BY l.approach, strpos(l.turns, 'T') = 0, l.turns
    )
    SELECT l.approach, l.turns, made.turn, ends.leg, ends.is_entering
    FROM lines l JOIN legs own USING (approach)
    JOIN (VALUES ('U', 180), ('L', -90), ('T', 0), ('R', 90)) made (turn, angle) ON strpos(l.turns, made.turn) > 0,
    LATERAL (VALUES (own.leg, true), (coalesce(
        -- A turn leaves by the leg that lies nearest to its way, within 55 degrees. A leg with no approach is one-way.
        (SELECT other.leg FROM legs other, LATERAL (
            SELECT jomap.degrees_apart(other.drawn + 180, coalesce(l.leaves, own.drawn + made.angle))) apart (degrees)
         WHERE apart.degrees < 55 ORDER BY apart.degrees, other.leg LIMIT 1),
        jomap.compass_point(coalesce(l.leaves + own.way - own.drawn, own.way + made.angle))), false)) ends (leg, is_entering);
END $$;
COMMENT ON FUNCTION jomap.legs_of_turns IS 'Internal. The legs by which each turn of a signal enters and leaves.';

CREATE OR REPLACE FUNCTION jomap.store_leg_day(signal text, day date) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM jomap.leg_days WHERE intersection_id = signal AND service_date = day;
    -- The cycles that begin on the date, so that no other date's run changes it.
    WITH hours AS MATERIALIZED (
        SELECT approach, turns, date_part('hour', coalesce(bin_start_local, bin_start AT TIME ZONE 'UTC'))::int AS hour,
            sum(demand_smoothed) AS demand, sum(demand_u) AS u, sum(demand_l) AS l, sum(demand_t) AS t, sum(demand_r) AS r,
            sum(smoothed_s / day_s) AS covered, bool_or(suspect OR provisional) AS is_doubtful,
            sum(day_sd) AS day_sd, sum(cycle_variance) AS variance, bool_or(lacks_errors) AS lacks_errors
        FROM jomap.stored_quarter_hours
        WHERE intersection_id = signal AND service_date = day AND cycle_date = day
        GROUP BY 1, 2, 3
    ), movements AS (
        SELECT approach, turns, sum(covered) >= 0.98 AND NOT coalesce(bool_or(is_doubtful), false)
            AND NOT bool_or(demand > 0 AND coalesce(u, l, t, r) IS NULL) AS is_whole
        FROM hours GROUP BY 1, 2
    ), ways AS MATERIALIZED (
        SELECT * FROM jomap.legs_of_turns(signal, day) WHERE EXISTS (SELECT FROM hours) AND leg IS NOT NULL
    ), leg_hours AS (
        SELECT leg, hour, sum(part.demand) AS two_way, sum(part.demand) FILTER (WHERE is_entering) AS entering,
            sum(day_sd * part.demand / nullif(h.demand, 0)) AS shared_sd, bool_or(lacks_errors) AS lacks_errors,
            sum(variance * part.demand / nullif(h.demand, 0)) AS variance
        FROM ways JOIN hours h USING (approach, turns),
            LATERAL (SELECT CASE turn WHEN 'U' THEN u WHEN 'L' THEN l WHEN 'T' THEN t ELSE r END) part (demand)
        GROUP BY 1, 2
    )
    INSERT INTO jomap.leg_days
    SELECT signal, day, leg, is_whole, sum(two_way), CASE WHEN NOT bool_or(lacks_errors) THEN sum(shared_sd) END, sum(variance),
        CASE WHEN is_whole THEN array_agg(coalesce(two_way, 0) ORDER BY hour) END,
        CASE WHEN is_whole THEN array_agg(coalesce(entering, 0) ORDER BY hour) END
    FROM (
        SELECT leg, bool_and(coalesce(is_whole, false)) AS is_whole FROM ways LEFT JOIN movements USING (approach, turns) GROUP BY 1
    ) legs CROSS JOIN generate_series(0, 23) hour LEFT JOIN leg_hours USING (leg, hour)
    GROUP BY leg, is_whole;
END $$;
COMMENT ON FUNCTION jomap.store_leg_day IS 'Internal. Sum one signal''s quarter-hours of one date into its legs.';
REVOKE ALL ON FUNCTION jomap.store_leg_day FROM PUBLIC;

CREATE OR REPLACE VIEW jomap.leg_volumes AS
WITH cells AS NOT MATERIALIZED (
    SELECT intersection_id, leg, date_part('year', service_date)::int AS year, service_date, is_whole,
        volume, shared_sd, own_variance, two_way, entering
    FROM jomap.leg_days
)
SELECT l.intersection_id, l.leg, l.year, CASE WHEN y.is_annual THEN 'AADT' ELSE 'ADT' END AS kind, y.volume,
    y.volume / exp(1.645 * whole.share) AS volume_low, y.volume * exp(1.645 * whole.share) AS volume_high,
    y.days, to_char(peak.hour - 1, 'FM00":00"') AS peak_hour,
    CASE WHEN y.is_annual THEN design.two_way ELSE peak.two_way END / nullif(y.volume, 0) AS k_factor,
    greatest(peak.entering, peak.two_way - peak.entering) / nullif(peak.two_way, 0) AS d_factor,
    y.weekend_days, l.days_left_out, coalesce(i.name, l.intersection_id) AS intersection_name, i.lat, i.lon
FROM (SELECT intersection_id, leg, year, count(*) FILTER (WHERE NOT is_whole) AS days_left_out FROM cells GROUP BY 1, 2, 3) l
LEFT JOIN jomap.intersections i USING (intersection_id),
LATERAL (SELECT make_date(l.year, 1, 1), make_date(l.year, 12, 31)) span (first, last),
LATERAL (
    SELECT coalesce(sum(days), 0)::bigint AS days, coalesce(sum(days) FILTER (WHERE weekday > 5), 0)::bigint AS weekend_days,
        count(*) = 84 AS is_annual,
        -- The Traffic Monitoring Guide: each day of the week of each month counts as often as the calendar has it.
        CASE WHEN count(*) = 84 THEN sum(in_month * volume) / sum(in_month) ELSE sum(days * volume) / sum(days) END AS volume,
        CASE WHEN count(shared_sd) = count(*) THEN (sum(days * shared_sd) / sum(days)) ^ 2 + sum(days * own_variance) / sum(days) ^ 2
            -- Like days are assumed to differ by 8%, for those that an AADT lacks.
            + CASE WHEN count(*) = 84 THEN sum((0.08 * volume * in_month) ^ 2 * (1.0 / days - 1.0 / in_month)) / sum(in_month) ^ 2 ELSE 0 END
        END AS variance
    FROM (
        SELECT date_part('isodow', service_date) AS weekday, count(*) AS days, avg(volume) AS volume, avg(own_variance) AS own_variance,
            CASE WHEN count(shared_sd) = count(*) THEN avg(shared_sd) END AS shared_sd,
            (date_part('day', min(service_date))::int - 1) / 7 + 1
                + ((date_trunc('month', min(service_date)::timestamp) + interval '1 month')::date - 1 - min(service_date)) / 7 AS in_month
        FROM cells c WHERE (c.intersection_id, c.leg) = (l.intersection_id, l.leg) AND service_date BETWEEN span.first AND span.last AND is_whole
        GROUP BY date_part('month', service_date), 1
    ) weekdays_of_months
) y,
LATERAL (SELECT sqrt(y.variance) / (y.volume + 1)) whole (share)
LEFT JOIN LATERAL (
    SELECT hour, avg(h.two_way) AS two_way, avg(h.entering) AS entering
    FROM cells c, unnest(c.two_way, c.entering) WITH ORDINALITY h (two_way, entering, hour)
    WHERE (c.intersection_id, c.leg) = (l.intersection_id, l.leg) AND service_date BETWEEN span.first AND span.last
    GROUP BY hour ORDER BY 2 DESC, hour LIMIT 1
) peak ON true
LEFT JOIN LATERAL (
    -- The 30th busiest hour of the year, among the days that are there.
    SELECT h.two_way::float8 FROM cells c, unnest(c.two_way) h (two_way)
    WHERE y.is_annual AND (c.intersection_id, c.leg) = (l.intersection_id, l.leg) AND service_date BETWEEN span.first AND span.last
    ORDER BY 1 DESC OFFSET greatest(round(30.0 * y.days / (span.last - span.first + 1)) - 1, 0) LIMIT 1
) design ON true;
COMMENT ON VIEW jomap.leg_volumes IS 'One row per leg of a signal and year that has results: its mean two-way daily volume.';
SELECT jomap.share_comments('jomap.leg_volumes', 'jomap.demand_daily');
COMMENT ON COLUMN jomap.leg_volumes.leg IS 'The side of the junction: N, NE, E, SE, S, SW, W or NW. The approach NB lies on the leg S.';
COMMENT ON COLUMN jomap.leg_volumes.year IS 'The calendar year.';
COMMENT ON COLUMN jomap.leg_volumes.kind IS 'AADT if every month has a whole day of each day of the week, as FHWA''s Traffic Monitoring Guide requires. Otherwise ADT, the plain mean of the days.';
COMMENT ON COLUMN jomap.leg_volumes.volume IS 'Vehicles a day that enter or leave by the leg. NULL: no day is whole.';
COMMENT ON COLUMN jomap.leg_volumes.volume_low IS 'Lower end of its 90% interval. For an ADT that is of the days behind it, and not of the year. NULL: no day is whole, or one''s method is 1.';
COMMENT ON COLUMN jomap.leg_volumes.volume_high IS 'Upper end of that interval. NULL: as volume_low.';
COMMENT ON COLUMN jomap.leg_volumes.days IS 'The whole days behind it: each movement that uses the leg has 98% of its time estimated, and none is suspect or provisional.';
COMMENT ON COLUMN jomap.leg_volumes.peak_hour IS 'The start of the clock hour with the highest mean two-way volume, as HH:MM. NULL: no day is whole.';
COMMENT ON COLUMN jomap.leg_volumes.k_factor IS 'For an AADT, the 30th busiest hour of the year over it. For an ADT, the mean of the peak hour over it. NULL: no day is whole.';
COMMENT ON COLUMN jomap.leg_volumes.d_factor IS 'The share of the peak hour''s vehicles that go the busier way, 0.5 to 1. NULL: no day is whole.';
COMMENT ON COLUMN jomap.leg_volumes.weekend_days IS 'The Saturdays and Sundays among days. Unless they are about two in seven, an ADT is not that of a usual week.';
COMMENT ON COLUMN jomap.leg_volumes.days_left_out IS 'The days with results that are not whole.';

-- The results of a version that stored no legs.
SELECT count(jomap.store_leg_day(intersection_id, service_date))
FROM (
    SELECT intersection_id, service_date FROM jomap.runs WHERE cycles > 0
    EXCEPT SELECT intersection_id, service_date FROM jomap.leg_days ORDER BY 1, 2
) days;
