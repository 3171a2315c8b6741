CREATE OR REPLACE VIEW jomap.signal_alerts AS
WITH findings AS (
    SELECT *, greatest(date_part('isodow', service_date), 5) AS day_class, lag(service_date) OVER own AS before
    FROM jomap.alert_findings
    WHERE (intersection_id, kind, approach, turns, sense) IN (
        SELECT intersection_id, kind, approach, turns, sense FROM jomap.alert_findings WHERE begins)
    WINDOW own AS (PARTITION BY intersection_id, kind, approach, turns, sense ORDER BY service_date)
), spells AS (
    -- A spell ends with a day that shows no fault, or two days of its class that show no change. Other days say nothing.
    SELECT *, count(*) FILTER (WHERE before IS NULL OR service_date - before > 35 OR service_date - before > 1 AND is_change::int < (
        SELECT count(*) FROM jomap.runs r
        WHERE r.intersection_id = f.intersection_id AND r.service_date > f.before AND r.service_date < f.service_date
            AND r.comparable_days >= CASE WHEN is_change THEN 4 WHEN kind = 'gps_missing' THEN 1 ELSE 0 END
            AND (NOT is_change OR greatest(date_part('isodow', r.service_date), 5) IN (day_class, greatest(date_part('isodow', before), 5)))
    )) OVER (PARTITION BY intersection_id, kind, approach, turns, sense ORDER BY service_date) AS spell
    FROM findings f
), renewed AS (
    -- Once four like days have shown a change, only a further change can begin again.
    SELECT *, begins AND (
        count(*) FILTER (WHERE begins) OVER (PARTITION BY intersection_id, kind, approach, turns, sense, spell ORDER BY service_date) = 1
        OR is_change AND renews AND row_number() OVER alike > 4 AND NOT lag(renews) OVER alike) AS is_first
    FROM spells WINDOW alike AS (PARTITION BY intersection_id, kind, approach, turns, sense, spell, day_class ORDER BY service_date)
)
SELECT intersection_id, approach, turns, kind, first_date, max(service_date) AS last_date,
    min(evidence) FILTER (WHERE is_first) AS evidence, min(cause) FILTER (WHERE is_first) AS cause,
    min(advice) FILTER (WHERE is_first) AS advice, avg(veh_h_at_stake) AS veh_h_at_stake,
    CASE WHEN kind IN ('demand_changed', 'delay_rose', 'split_failures_rose') THEN 'traffic' ELSE kind END AS family,
    -- More traffic on one approach drives on to the next signals, and is still no change to all.
    kind <> 'demand_changed' OR approach = '' AS may_be_general
FROM (
    SELECT *, max(service_date) FILTER (WHERE is_first)
        OVER (PARTITION BY intersection_id, kind, approach, turns, sense, spell ORDER BY service_date) AS first_date
    FROM renewed
) dated
WHERE first_date IS NOT NULL
GROUP BY intersection_id, kind, approach, turns, sense, first_date;
COMMENT ON VIEW jomap.signal_alerts IS 'Internal. One row per signal and spell of findings.';

CREATE OR REPLACE VIEW jomap.alerts AS
WITH own AS MATERIALIZED (
    SELECT * FROM jomap.signal_alerts
), common AS MATERIALIZED (
    SELECT family, first_date, percentile_disc(0.5) WITHIN GROUP (ORDER BY last_date) AS last_date
    FROM own WHERE may_be_general GROUP BY 1, 2
    -- One cause: it began on one date at over two thirds of the signals, or at ten that are a tenth of them.
    HAVING count(DISTINCT intersection_id) >= 3 AND count(DISTINCT intersection_id) >= (
        SELECT least(2 * count(*) / 3 + 1, greatest(10, count(*) / 10.0)) FROM jomap.runs
        WHERE service_date = first_date AND comparable_days IS NOT NULL)
), placed AS (
    -- A signal that shows it only some days later belongs to it too. One whose alert goes on for longer keeps that.
    SELECT o.*, c.first_date AS common_first, c.last_date AS common_last
    FROM own o LEFT JOIN LATERAL (
        SELECT * FROM common c WHERE c.family = o.family AND o.first_date BETWEEN c.first_date AND c.last_date
            AND (o.first_date = c.first_date OR o.family = 'traffic' AND o.approach = '')
        ORDER BY c.first_date LIMIT 1
    ) c ON true
), merged AS (
    SELECT intersection_id, nullif(approach, '') AS approach, nullif(turns, '') AS turns, kind, first_date, last_date,
        evidence, advice, veh_h_at_stake, cause, intersection_id AS signals
    FROM placed WHERE common_first IS NULL OR last_date > common_last + 3
    UNION ALL
    SELECT NULL, NULL, NULL, (array_agg(kind ORDER BY rank))[1], common_first, common_last,
        format('%s signals at once, such as %s', count(DISTINCT intersection_id),
            (array_agg(concat_ws(' ', intersection_id, nullif(approach, ''), nullif(turns, '')) || ': ' || evidence ORDER BY rank))[1]),
        (array_agg(advice ORDER BY rank))[1], sum(veh_h_at_stake) FILTER (WHERE is_largest), (array_agg(cause ORDER BY rank))[1],
        string_agg(DISTINCT intersection_id, ', ')
    FROM (
        SELECT *, row_number() OVER (ORDER BY may_be_general DESC, of_kind DESC, kind, intersection_id, approach, turns) AS rank,
            -- Two kinds at one signal may count the same hours.
            1 = row_number() OVER (PARTITION BY family, common_first, intersection_id ORDER BY veh_h_at_stake DESC NULLS LAST) AS is_largest
        FROM (SELECT *, count(*) OVER (PARTITION BY common_first, kind, may_be_general) AS of_kind FROM placed WHERE common_first IS NOT NULL) counted
    ) members
    GROUP BY family, common_first, common_last
)
SELECT m.intersection_id, approach, turns, kind, first_date, last_date, evidence, advice,
    round(veh_h_at_stake * 10) / 10 AS veh_h_at_stake, cause, signals, coalesce(i.name, m.intersection_id) AS intersection_name, i.lat, i.lon
FROM merged m LEFT JOIN jomap.intersections i USING (intersection_id);
COMMENT ON VIEW jomap.alerts IS 'One row per alert: something new at a signal, or at many at once, for as long as it lasts.';
COMMENT ON COLUMN jomap.alerts.intersection_id IS 'The signal. NULL: it concerns many.';
COMMENT ON COLUMN jomap.alerts.approach IS 'The approach. NULL: the whole signal.';
COMMENT ON COLUMN jomap.alerts.turns IS 'The turns of the movement. NULL: the whole approach or signal.';
COMMENT ON COLUMN jomap.alerts.kind IS 'delay_rose, split_failures_rose, demand_changed, timing_changed, out_of_step, phase_stuck, detector_dead, log_missing or gps_missing.';
COMMENT ON COLUMN jomap.alerts.first_date IS 'The service date on which it began.';
COMMENT ON COLUMN jomap.alerts.last_date IS 'The last service date on which it showed. For many signals, the last on which over half of them showed it.';
COMMENT ON COLUMN jomap.alerts.evidence IS 'What was seen on its first date.';
COMMENT ON COLUMN jomap.alerts.advice IS 'What to do.';
COMMENT ON COLUMN jomap.alerts.veh_h_at_stake IS 'Vehicle-hours of delay beyond the usual, on a mean day of the alert, where it was seen. NULL: it is a fault of the data, which delays nobody.';
COMMENT ON COLUMN jomap.alerts.cause IS 'The likely cause.';
COMMENT ON COLUMN jomap.alerts.signals IS 'The ids of all signals that it concerns, with commas.';
COMMENT ON COLUMN jomap.alerts.intersection_name IS 'The signal''s name, or its id if it has none. NULL: it concerns many.';
COMMENT ON COLUMN jomap.alerts.lat IS 'Latitude of its centre, WGS84 degrees. NULL: none given, or it concerns many.';
COMMENT ON COLUMN jomap.alerts.lon IS 'Longitude of its centre, WGS84 degrees. NULL: as lat.';
