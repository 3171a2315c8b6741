ALTER TABLE jomap.runs
    ADD COLUMN method_version integer,
    ADD COLUMN error_scale_share double precision,
    ADD COLUMN error_chance_share double precision,
    ADD COLUMN updated_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    ADD COLUMN overhang_changed_at timestamptz,
    ADD COLUMN has_estimates_changed_at timestamptz;
COMMENT ON COLUMN jomap.runs.method_version IS 'The method that made the stored results. Numbers of different methods are not comparable. NULL: no run has succeeded.';
COMMENT ON COLUMN jomap.runs.error_scale_share IS 'Standard deviation of the signal''s total, as a share of it, from the doubt about the penetration. Nearby days share that error. NULL: there is no estimate, or its method is older than 5.';
COMMENT ON COLUMN jomap.runs.error_chance_share IS 'The same, from which of the day''s vehicles happened to report. NULL: as error_scale_share.';
COMMENT ON COLUMN jomap.runs.updated_at IS 'Instant at which this row or its results last changed. Follow data_quality.updated_at, which also covers the cycles across midnight.';
COMMENT ON COLUMN jomap.runs.overhang_changed_at IS 'For data_quality: when its cycles that run past midnight last changed. NULL: it never had any.';
COMMENT ON COLUMN jomap.runs.has_estimates_changed_at IS 'For data_quality: when it last gained or lost all its estimates. NULL: it has not since this was noted.';
COMMENT ON COLUMN jomap.runs.version IS 'The version of jomap that made the stored results, or that failed if there are none.';

-- A failed rerun used to overwrite the version, so the columns that each method fills tell it.
UPDATE jomap.runs r SET
    method_version = CASE WHEN run_id IS NULL THEN NULL WHEN trips_merged IS NOT NULL THEN 5 WHEN points_wild IS NOT NULL THEN 4
        WHEN cycles IS NULL AND version NOT LIKE '0.1.%' THEN 4 ELSE 1 END,
    overhang_changed_at = CASE WHEN cycles > 0 THEN now() END;
CREATE INDEX ON jomap.runs (updated_at);

CREATE FUNCTION jomap.note_run_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF to_jsonb(NEW) - 'provenance' IS DISTINCT FROM to_jsonb(OLD) - 'provenance' THEN
        NEW.updated_at := clock_timestamp();
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER note_change BEFORE UPDATE ON jomap.runs FOR EACH ROW EXECUTE FUNCTION jomap.note_run_change();

-- The views repeat a signal's name and place, and the type of each day.
CREATE FUNCTION jomap.note_label_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_TABLE_NAME = 'intersections' THEN
        UPDATE jomap.runs SET updated_at = clock_timestamp() WHERE intersection_id = NEW.intersection_id;
    ELSE
        UPDATE jomap.runs SET updated_at = clock_timestamp() WHERE service_date IN (OLD.date, NEW.date);
    END IF;
    RETURN NULL;
END $$;
REVOKE ALL ON FUNCTION jomap.note_label_change FROM PUBLIC;
CREATE TRIGGER note_change AFTER UPDATE ON jomap.intersections FOR EACH ROW
    WHEN ((OLD.name, OLD.lat, OLD.lon) IS DISTINCT FROM (NEW.name, NEW.lat, NEW.lon)) EXECUTE FUNCTION jomap.note_label_change();
CREATE TRIGGER note_change AFTER INSERT OR UPDATE OR DELETE ON jomap.holidays FOR EACH ROW EXECUTE FUNCTION jomap.note_label_change();
