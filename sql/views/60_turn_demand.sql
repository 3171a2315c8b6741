CREATE OR REPLACE VIEW jomap.turn_demand_15min AS
SELECT s.intersection_id, s.approach, s.turn, s.service_date, s.bin_start, s.demand,
    coalesce(i.name, s.intersection_id) AS intersection_name, s.turns, s.bin_start_local,
    least(round(s.smoothed_s / 900 * 1e4) / 1e4, 1) AS coverage_smoothed, coalesce(s.suspect OR r.method_version = 1, s.suspect) AS suspect,
    s.provisional, sqrt(s.own_variance) AS error_own_sd,
    r.method_version, coalesce(r.method_version = 1, false) AS turns_unknown
FROM (
    SELECT intersection_id, approach, turn, service_date, bin_start, min(turns) AS turns,
        min(bin_start_local) AS bin_start_local, sum(demand) AS demand,
        sum(smoothed_s * (demand IS NOT NULL)::int) AS smoothed_s, bool_or(suspect) AS suspect, bool_or(provisional) AS provisional,
        sum(greatest(cycle_variance + split_variance, 0) * demand / nullif(demand_smoothed, 0)) FILTER (WHERE NOT lacks_errors) AS own_variance
    FROM jomap.quarter_hour_sums,
        LATERAL (VALUES ('U', demand_u), ('L', demand_l), ('T', demand_t), ('R', demand_r)) single (turn, demand)
    WHERE strpos(turns, turn) > 0
    GROUP BY 1, 2, 3, 4, 5
) s LEFT JOIN jomap.runs r USING (intersection_id, service_date) LEFT JOIN jomap.intersections i USING (intersection_id);
COMMENT ON VIEW jomap.turn_demand_15min IS 'One row per single turn and quarter-hour. The turns of a movement sum to its demand_smoothed in demand_15min.';
SELECT jomap.share_comments('jomap.turn_demand_15min', 'jomap.demand_15min');
COMMENT ON COLUMN jomap.turn_demand_15min.turn IS 'U, L, T or R.';
COMMENT ON COLUMN jomap.turn_demand_15min.turns IS 'The turns of the movement that it belongs to.';
COMMENT ON COLUMN jomap.turn_demand_15min.demand IS 'Vehicles that arrived to make this turn, in the part of the bin that is covered. NULL: none is, or the movement has several turns and the day was last run by version 0.1.';
COMMENT ON COLUMN jomap.turn_demand_15min.coverage_smoothed IS 'Share of the bin''s time that demand covers, 0 to 1. Below 1, the sum is short.';
COMMENT ON COLUMN jomap.turn_demand_15min.turns_unknown IS 'True on a day of method 1, which did not split movements into turns. Its rows sum to only a part of the demand, so take that from demand_15min.';
COMMENT ON COLUMN jomap.turn_demand_15min.suspect IS 'True if a data check failed, or turns_unknown is true, so that sums are probably wrong.';
