-- A signal's peak-hour turning movements, as capacity analysis software takes them.
SELECT peak, peak_hour_start_local, approach, turns, round(demand_smoothed) AS demand_vph,
    round(intersection_peak_hour_factor::numeric, 2) AS phf, coverage_smoothed
FROM jomap.turning_movements
WHERE intersection_id = 'demo-birch' AND service_date = '2025-06-10'
ORDER BY peak, approach, turns;
