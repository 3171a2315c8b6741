-- A signal's average weekday by quarter-hour, in vehicles per hour: the input for a timing plan.
-- Dividing by the coverage keeps a gap from passing for low traffic.
SELECT approach, turns, bin_start_local::time AS time_of_day,
    round(4 * sum(demand_smoothed) / sum(coverage_smoothed)) AS demand_vph, count(*) AS days
FROM jomap.demand_15min
WHERE intersection_id = 'demo-birch' AND service_date BETWEEN '2025-06-01' AND '2025-06-30'
    AND extract(isodow FROM service_date) <= 5 AND coverage_smoothed >= 0.5 AND NOT suspect
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3;
