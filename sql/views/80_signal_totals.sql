CREATE OR REPLACE VIEW jomap.signal_demand_daily AS
SELECT s.intersection_id, coalesce(i.name, s.intersection_id) AS intersection_name, i.lat, i.lon, s.service_date,
    CASE WHEN EXISTS (SELECT FROM jomap.holidays h WHERE h.date = s.service_date AND coalesce(h.intersection_id = s.intersection_id, true))
        THEN 'holiday' WHEN date_part('isodow', s.service_date) > 5 THEN 'weekend' ELSE 'weekday' END AS day_type,
    s.demand_smoothed,
    -- Symmetric in the logarithm, as the error of a scale is.
    s.demand_smoothed / exp(1.645 * whole.share) AS demand_smoothed_low,
    s.demand_smoothed * exp(1.645 * whole.share) AS demand_smoothed_high,
    coalesce(r.coverage_smoothed >= 0.98 AND NOT s.provisional, false) AS is_whole,
    r.coverage_smoothed, s.suspect, s.provisional, r.level_unsure, s.cv_count, r.method_version,
    error.shared_sd AS error_shared_sd, error.own_sd AS error_own_sd
FROM (
    SELECT intersection_id, service_date, sum(demand_smoothed) AS demand_smoothed, sum(cv_count) AS cv_count,
        coalesce(bool_or(suspect), false) AS suspect, coalesce(bool_or(provisional), false) AS provisional,
        sum(cycle_variance) AS cycle_variance, sum(day_sd) AS day_sd, bool_or(lacks_errors AND NOT is_overhang) AS lacks_errors
    FROM jomap.quarter_hour_sums GROUP BY 1, 2
) s
LEFT JOIN jomap.runs r USING (intersection_id, service_date)
LEFT JOIN jomap.intersections i USING (intersection_id),
-- An older method did not keep how its movements' errors go together, so they are taken to be one.
LATERAL (
    SELECT CASE WHEN NOT s.lacks_errors THEN coalesce(s.demand_smoothed * r.error_scale_share, s.day_sd) END,
        CASE WHEN NOT s.lacks_errors THEN sqrt(s.cycle_variance + coalesce(s.demand_smoothed * r.error_chance_share, 0) ^ 2) END
) error (shared_sd, own_sd),
LATERAL (SELECT sqrt(error.shared_sd ^ 2 + error.own_sd ^ 2) / nullif(s.demand_smoothed + 1, 0)) whole (share);
COMMENT ON VIEW jomap.signal_demand_daily IS 'One row per signal and local day that has results: its total over all movements.';
SELECT jomap.share_comments('jomap.signal_demand_daily', 'jomap.demand_daily');
SELECT jomap.share_comments('jomap.signal_demand_daily', 'jomap.runs');
COMMENT ON COLUMN jomap.signal_demand_daily.day_type IS 'holiday if the table holidays lists the date, weekend on Saturday and Sunday, and otherwise weekday.';
COMMENT ON COLUMN jomap.signal_demand_daily.demand_smoothed IS 'Vehicles that arrived in the covered time. It is the day''s total only if is_whole. NULL: there is no estimate.';
COMMENT ON COLUMN jomap.signal_demand_daily.demand_smoothed_low IS 'Lower end of its 90% interval, which allows for the errors that the movements share. Do not sum. NULL: there is no estimate, or its method is 1.';
COMMENT ON COLUMN jomap.signal_demand_daily.is_whole IS 'True if the day has ended, and 98% or more of its movements'' time has an estimate.';
COMMENT ON COLUMN jomap.signal_demand_daily.suspect IS 'True if a data check failed on any movement; data_quality.reason says which.';
COMMENT ON COLUMN jomap.signal_demand_daily.error_shared_sd IS 'Standard deviation, in vehicles, of the error that it shares with nearby days and signals. Add these over rows. NULL: as demand_smoothed_low.';
COMMENT ON COLUMN jomap.signal_demand_daily.error_own_sd IS 'The same for the rest of its error. Add their squares over rows. NULL: as demand_smoothed_low.';

CREATE OR REPLACE VIEW jomap.signal_demand_monthly AS
SELECT m.intersection_id, m.intersection_name, m.lat, m.lon, m.month, m.day_type, m.demand_smoothed,
    m.demand_smoothed / exp(1.645 * whole.share) AS demand_smoothed_low,
    m.demand_smoothed * exp(1.645 * whole.share) AS demand_smoothed_high,
    m.days, calendar.days AS days_in_month, m.level_unsure, m.method_version, m.mixes_methods
FROM (
    SELECT intersection_id, intersection_name, lat, lon, date_trunc('month', service_date::timestamp)::date AS month, day_type,
        avg(demand_smoothed) AS demand_smoothed, count(*) AS days, bool_and(level_unsure) AS level_unsure,
        min(method_version) AS method_version, min(method_version) <> max(method_version) AS mixes_methods,
        CASE WHEN count(error_shared_sd) = count(*) THEN avg(error_shared_sd) ^ 2 + avg(error_own_sd ^ 2) / count(*) END AS variance,
        -- Like days are assumed to differ by 8%, which counts as two more days beside those that show it.
        (coalesce(var_samp(demand_smoothed), 0) * (count(*) - 1) + 2 * (0.08 * avg(demand_smoothed)) ^ 2) / (count(*) + 1) AS between_days
    FROM jomap.signal_demand_daily WHERE is_whole AND NOT suspect
    GROUP BY 1, 2, 3, 4, 5, 6
) m,
LATERAL (
    SELECT count(*) FROM generate_series(0, 30) step, LATERAL (SELECT m.month + step) d (date)
    WHERE d.date < m.month + interval '1 month' AND m.day_type = CASE
        WHEN EXISTS (SELECT FROM jomap.holidays h WHERE h.date = d.date AND coalesce(h.intersection_id = m.intersection_id, true))
        THEN 'holiday' WHEN date_part('isodow', d.date) > 5 THEN 'weekend' ELSE 'weekday' END
) calendar (days),
LATERAL (
    SELECT sqrt(m.variance + m.between_days * (1.0 / m.days - 1.0 / calendar.days)) / (m.demand_smoothed + 1)
) whole (share);
COMMENT ON VIEW jomap.signal_demand_monthly IS 'One row per signal, month and type of day: the mean of its days that are whole and not suspect.';
SELECT jomap.share_comments('jomap.signal_demand_monthly', 'jomap.signal_demand_daily');
COMMENT ON COLUMN jomap.signal_demand_monthly.month IS 'The first date of the month.';
COMMENT ON COLUMN jomap.signal_demand_monthly.demand_smoothed IS 'Vehicles on a mean day of this type.';
COMMENT ON COLUMN jomap.signal_demand_monthly.demand_smoothed_low IS 'Lower end of its 90% interval, which allows for the error that the days share and for the days that are missing. NULL: a day''s method is 1.';
COMMENT ON COLUMN jomap.signal_demand_monthly.days IS 'The days in the mean.';
COMMENT ON COLUMN jomap.signal_demand_monthly.days_in_month IS 'The days of this type in the whole month.';
COMMENT ON COLUMN jomap.signal_demand_monthly.level_unsure IS 'True if each day''s total may be more than 15% off. NULL: their method did not judge that.';
COMMENT ON COLUMN jomap.signal_demand_monthly.method_version IS 'The oldest method among its days.';
COMMENT ON COLUMN jomap.signal_demand_monthly.mixes_methods IS 'True if its days are of different methods. Run the older ones again.';
