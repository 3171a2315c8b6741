-- jomap stores a zone's offsets before any result. The server's own rules serve only rows that were inserted by hand.
CREATE OR REPLACE FUNCTION jomap.local_time(instant timestamptz, zone text) RETURNS timestamp LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        (SELECT instant AT TIME ZONE 'UTC' + offset_s * interval '1 s' FROM jomap.zone_offsets
         WHERE timezone = zone AND ends > instant ORDER BY ends LIMIT 1),
        instant AT TIME ZONE zone)
$$;
COMMENT ON FUNCTION jomap.local_time IS 'Internal. The local clock at an instant.';

CREATE OR REPLACE FUNCTION jomap.day_start(day date, zone text) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        (SELECT min(greatest(starts, midnight))
         FROM jomap.zone_offsets, LATERAL (SELECT (day - offset_s * interval '1 s') AT TIME ZONE 'UTC') at (midnight)
         WHERE timezone = zone AND midnight < ends),
        day::timestamp AT TIME ZONE coalesce(zone, 'UTC'))
$$;
COMMENT ON FUNCTION jomap.day_start IS 'Internal. The first instant of a local date.';

CREATE OR REPLACE FUNCTION jomap.store_quarter_hours(signal text, day date, since timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    zone text := (SELECT timezone FROM jomap.intersections WHERE intersection_id = signal);
    first_bin timestamptz := date_bin('15 min', since, timestamptz '2000-01-01 00:00Z');
    midnights timestamptz[];
BEGIN
    BEGIN
        PERFORM jomap.local_time(now(), zone);
    EXCEPTION WHEN invalid_parameter_value THEN  -- Neither jomap nor the server knows it.
        zone := NULL;
    END;
    midnights := ARRAY(SELECT jomap.day_start(day + days_on, zone) FROM generate_series(0, 2) days_on);
    DELETE FROM jomap.stored_quarter_hours
    WHERE intersection_id = signal AND service_date IN (day, day + 1) AND cycle_date = day AND bin_start >= first_bin;

    WITH sums AS MATERIALIZED (
        SELECT approach, turns, bin_start,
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
            sum(error_cycle_sd * error_cycle_sd * share) AS cycle_variance,
            -- Where in a split cycle its vehicles came is not known. Platoons make that twice the binomial variance.
            sum(2 * demand_smoothed * share * (1 - share)) AS split_variance,
            sum(error_hour_sd * share) AS hour_sd,
            sum(error_day_sd * share) AS day_sd,
            bool_or(demand_smoothed IS NOT NULL AND error_day_sd IS NULL) AS lacks_errors,
            sum(demand_smoothed * share) FILTER (WHERE timing_source <> 'none') AS timed_demand,
            sum(part_s * (demand_smoothed IS NOT NULL AND timing_source <> 'none')::int) AS timed_s,
            sum(part_s * (demand_smoothed IS NOT NULL AND timing_source = 'inferred')::int) AS inferred_s,
            -- A row of version 0.1 has no shares, which matters only if it has several turns.
            sum(demand_smoothed * share * CASE turns WHEN 'U' THEN 1 ELSE share_u END) AS demand_u,
            sum(demand_smoothed * share * CASE turns WHEN 'L' THEN 1 ELSE share_l END) AS demand_l,
            sum(demand_smoothed * share * CASE turns WHEN 'T' THEN 1 ELSE share_t END) AS demand_t,
            sum(demand_smoothed * share * CASE turns WHEN 'R' THEN 1 ELSE share_r END) AS demand_r,
            -- A cycle's CVs stay together, in the bin of its middle, so that sample sizes are whole.
            coalesce(sum(cv_count) FILTER (WHERE has_middle AND no_stop_cv_count IS NOT NULL), 0) AS measured_cvs,
            sum(control_delay_sum_s) FILTER (WHERE has_middle) AS control_delay_sum_s,
            sum(control_delay_square_sum_s2) FILTER (WHERE has_middle) AS control_delay_square_sum_s2,
            sum(stopped_delay_sum_s) FILTER (WHERE has_middle) AS stopped_delay_sum_s,
            sum(no_stop_cv_count) FILTER (WHERE has_middle) AS no_stop_cvs,
            sum(blocked_exit_cv_count) FILTER (WHERE has_middle) AS blocked_exit_cvs,
            coalesce(sum(cv_count) FILTER (WHERE has_middle AND on_green_cv_count IS NOT NULL), 0) AS timed_cvs,
            sum(on_green_cv_count) FILTER (WHERE has_middle) AS on_green_cvs,
            sum(split_failure_cv_count) FILTER (WHERE has_middle) AS split_failure_cvs,
            count(queue_m) FILTER (WHERE has_middle) AS queues,
            sum(queue_m) FILTER (WHERE has_middle) AS queue_sum_m,
            sum(queue_m * queue_m + queue_sd_m * queue_sd_m) FILTER (WHERE has_middle) AS queue_square_sum_m2
        -- OFFSET 0 has each share worked out once.
        FROM (
            SELECT *, part_s / nullif(cycle_s, 0) AS share, middle >= bin_start AND middle < bin_start + interval '15 min' AS has_middle
            FROM jomap.cycle_parts
            WHERE intersection_id = signal AND service_date = day AND cycle_end > first_bin AND bin_start >= first_bin OFFSET 0
        ) parts
        GROUP BY approach, turns, bin_start
    ), clock AS MATERIALIZED (
        SELECT bin_start, jomap.local_time(bin_start, zone) AS local FROM (SELECT DISTINCT bin_start FROM sums) bins
    )
    INSERT INTO jomap.stored_quarter_hours
    SELECT signal, approach, turns, day + days_on, day, if_next_date_has_results, bin_start, local,
        bin_start - date_part('minute', coalesce(local, bin_start AT TIME ZONE 'UTC')) * interval '1 min',
        midnights[1 + days_on], date_part('epoch', midnights[2 + days_on] - midnights[1 + days_on]),
        demand_smoothed, demand_jomap, demand_jomle, demand_wmle, cv_count, capacity, smoothed_s, jomap_s, jomle_s,
        wmle_s, oversaturated_s, suspect, provisional, cycle_variance, split_variance, hour_sd, day_sd, lacks_errors,
        timed_demand, timed_s, inferred_s, demand_u, demand_l, demand_t, demand_r, measured_cvs, control_delay_sum_s,
        control_delay_square_sum_s2, stopped_delay_sum_s, no_stop_cvs, blocked_exit_cvs, timed_cvs, on_green_cvs,
        split_failure_cvs, queues, queue_sum_m, queue_square_sum_m2
    FROM sums JOIN clock USING (bin_start)
    JOIN (VALUES (NULL, 0), (false, 0), (true, 1)) shown (if_next_date_has_results, days_on)
        ON (if_next_date_has_results IS NULL) = (bin_start < midnights[2]);
END $$;
COMMENT ON FUNCTION jomap.store_quarter_hours IS 'Internal. Sum one signal''s cycles of one date into quarter-hours, from that of an instant on.';

CREATE OR REPLACE FUNCTION jomap.follow_cycles() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '32MB' AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        TRUNCATE jomap.stored_quarter_hours, jomap.leg_days;
    ELSE
        PERFORM jomap.store_quarter_hours(intersection_id, service_date, min(cycle_start))
        FROM changed GROUP BY intersection_id, service_date;
        PERFORM jomap.store_leg_day(intersection_id, service_date) FROM changed GROUP BY intersection_id, service_date;
    END IF;
    RETURN NULL;
END $$;
REVOKE ALL ON FUNCTION jomap.store_quarter_hours, jomap.follow_cycles FROM PUBLIC;

CREATE OR REPLACE TRIGGER follow_truncate AFTER TRUNCATE ON jomap.cycle_demand EXECUTE FUNCTION jomap.follow_cycles();
DO $$
DECLARE
    change record;
BEGIN
    FOR change IN VALUES ('insert', 'new'), ('update', 'new'), ('update', 'old'), ('delete', 'old') LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER follow_%1$s_%2$s AFTER %1$s ON jomap.cycle_demand REFERENCING %2$s TABLE AS changed '
            'FOR EACH STATEMENT EXECUTE FUNCTION jomap.follow_cycles()', change.column1, change.column2);
    END LOOP;
END $$;

-- The results of a version that stored no quarter-hours.
SELECT count(jomap.store_quarter_hours(intersection_id, service_date, service_date - 2))
FROM (
    SELECT intersection_id, service_date FROM jomap.cycle_demand
    EXCEPT SELECT intersection_id, cycle_date FROM jomap.stored_quarter_hours ORDER BY 2, 1
) days;
