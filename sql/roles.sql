-- Three group roles with no login. `jomap init --roles` runs this, and so does each later migration.
-- Give one to a user with, for example:  CREATE ROLE tableau LOGIN PASSWORD '...' IN ROLE jomap_reader;
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['jomap_reader', 'jomap_loader', 'jomap_pipeline'] LOOP
        IF to_regrole(name) IS NULL THEN
            EXECUTE format('CREATE ROLE %I NOLOGIN', name);
        END IF;
    END LOOP;
END $$;

GRANT USAGE ON SCHEMA jomap TO jomap_reader, jomap_loader, jomap_pipeline;
GRANT SELECT ON jomap.schema_migrations, jomap.intersections, jomap.movements, jomap.tod_periods, jomap.holidays,
    jomap.clock_offsets, jomap.detectors, jomap.calibration_counts, jomap.links, jomap.phases TO jomap_reader, jomap_loader, jomap_pipeline;
GRANT EXECUTE ON FUNCTION jomap.add_partition TO jomap_loader, jomap_pipeline;
GRANT EXECUTE ON FUNCTION jomap.add_month TO jomap_pipeline;

-- The reader sees results, and no trip id, coordinate or track.
GRANT SELECT ON jomap.cycle_demand, jomap.alpha_priors, jomap.calibration, jomap.signal_plans, jomap.timing_plans,
    jomap.timing_proposals, jomap.retiming_benefits, jomap.retiming_signals, jomap.runs, jomap.demand_15min, jomap.demand_hourly,
    jomap.demand_daily, jomap.turn_demand_15min, jomap.measures_15min, jomap.measures_hourly, jomap.measures_daily,
    jomap.turning_movements, jomap.data_quality, jomap.signal_demand_daily, jomap.signal_demand_monthly, jomap.movements_by_date,
    jomap.alerts, jomap.travel_times_15min, jomap.travel_times_daily, jomap.leg_volumes
    TO jomap_reader, jomap_pipeline;

-- The loader sets up intersections and adds source rows. It reads them to skip those that are already there.
GRANT INSERT, UPDATE, DELETE ON jomap.intersections, jomap.movements, jomap.tod_periods, jomap.holidays,
    jomap.clock_offsets, jomap.detectors, jomap.calibration_counts, jomap.links, jomap.phases TO jomap_loader;
GRANT SELECT, INSERT ON jomap.cv_points, jomap.signal_events TO jomap_loader;
GRANT SELECT, INSERT ON jomap.source_changes TO jomap_loader;
GRANT SELECT, INSERT, UPDATE ON jomap.deliveries TO jomap_loader;
GRANT SELECT ON jomap.lake TO jomap_loader, jomap_pipeline;
-- The pipeline compacts the lake.
GRANT SELECT, INSERT, DELETE ON jomap.lake_files, jomap.lake_parts TO jomap_loader, jomap_pipeline;

-- The pipeline reads source rows and replaces results.
GRANT SELECT ON jomap.cv_points, jomap.signal_events, jomap.source_changes, jomap.prunings TO jomap_pipeline;
GRANT SELECT, INSERT, UPDATE, DELETE ON jomap.cycle_demand, jomap.alpha_priors, jomap.calibration, jomap.signal_plans, jomap.timing_plans,
    jomap.timing_proposals, jomap.retiming_benefits, jomap.retiming_signals, jomap.runs, jomap.day_summaries,
    jomap.peak_tracks, jomap.corridor_tracks, jomap.prepared_days, jomap.pooled_scales, jomap.stored_quarter_hours, jomap.zone_offsets,
    jomap.alert_findings, jomap.digests, jomap.link_times, jomap.leg_days TO jomap_pipeline;
