-- Changes are noted by place, so that a late row makes a run read its own neighbourhood again and not the city.
ALTER TABLE jomap.source_changes ADD COLUMN place text NOT NULL DEFAULT '', ADD COLUMN xact xid8;
ALTER TABLE jomap.source_changes ALTER xact SET DEFAULT pg_current_xact_id();
CREATE INDEX source_changes_by_place ON jomap.source_changes (place, hour, xact) INCLUDE (change_id);
COMMENT ON TABLE jomap.source_changes IS 'Internal. One row per statement, place and hour of source rows that it changed, so that a run can tell an unchanged day without reading it.';
COMMENT ON COLUMN jomap.source_changes.place IS 'The signal of events, or the tile of points. Empty: anywhere.';
COMMENT ON COLUMN jomap.source_changes.xact IS 'The transaction. NULL: it is from version 0.1.';

CREATE FUNCTION jomap.grid_tile(lon double precision, lat double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS 'SELECT floor(floor(lat * 500) / 5) * 1000000 + floor(floor(lon * 500) / 5) + 0';
COMMENT ON FUNCTION jomap.grid_tile IS 'Internal. Five by five cells of grid_cell.';

CREATE OR REPLACE FUNCTION jomap.note_source_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET extra_float_digits = 1 SET jit = off AS $$
BEGIN
    IF TG_TABLE_NAME = 'cv_points' THEN
        INSERT INTO jomap.source_changes (source, place, hour)
        SELECT TG_TABLE_NAME, concat('tile ', jomap.grid_tile(lon, lat)), date_bin('1 hour', ts, timestamptz '2000-01-01')
        FROM changed GROUP BY jomap.grid_tile(lon, lat), 3;
    ELSE
        INSERT INTO jomap.source_changes (source, place, hour)
        SELECT TG_TABLE_NAME, intersection_id, date_bin('1 hour', ts, timestamptz '2000-01-01') FROM changed GROUP BY 2, 3;
    END IF;
    RETURN NULL;
END $$;

-- Logical replication fires no statement trigger, and only those row triggers that are enabled for replicas.
CREATE FUNCTION jomap.note_replicated_change() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET extra_float_digits = 1 AS $$
DECLARE
    places text[];
BEGIN
    IF TG_ARGV[0] = 'cv_points' THEN
        places := ARRAY[concat('tile ', jomap.grid_tile(OLD.lon, OLD.lat)), concat('tile ', jomap.grid_tile(NEW.lon, NEW.lat))];
    ELSE
        places := ARRAY[OLD.intersection_id, NEW.intersection_id];
    END IF;
    INSERT INTO jomap.source_changes (source, place, hour)
    SELECT TG_ARGV[0], changed.place, bin.hour
    FROM unnest(places, ARRAY[OLD.ts, NEW.ts]) changed (place, ts), date_bin('1 hour', ts, timestamptz '2000-01-01') bin (hour)
    WHERE ts IS NOT NULL AND NOT EXISTS (
        SELECT FROM jomap.source_changes noted
        WHERE (noted.place, noted.hour, noted.xact, noted.source) = (changed.place, bin.hour, pg_current_xact_id(), TG_ARGV[0])
    );
    RETURN NULL;
END $$;
REVOKE ALL ON FUNCTION jomap.note_replicated_change FROM PUBLIC;

DO $$
DECLARE
    source text;
    part regclass;
BEGIN
    FOREACH source IN ARRAY ARRAY['cv_points', 'signal_events'] LOOP
        EXECUTE format(
            'CREATE TRIGGER note_replicated AFTER INSERT OR UPDATE OR DELETE ON jomap.%1$I '
            'FOR EACH ROW EXECUTE FUNCTION jomap.note_replicated_change(%1$L)', source);
        FOR part IN SELECT relid FROM pg_partition_tree(format('jomap.%I', source)) LOOP
            EXECUTE format('ALTER TABLE %s ENABLE REPLICA TRIGGER note_replicated', part);
        END LOOP;
    END LOOP;
END $$;

CREATE FUNCTION jomap.attach_partition(parent text, part text, key text, starts date, ends date) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET DateStyle = 'ISO' AS $$
DECLARE
    strays text := format('FROM jomap.%I WHERE %2$I >= %3$L AND %2$I < %4$L', parent || '_default', key, starts, ends);
    has_strays boolean;
BEGIN
    IF to_regclass(format('jomap.%I', part)) IS NOT NULL THEN
        RETURN;
    END IF;
    BEGIN
        EXECUTE format('LOCK TABLE ONLY jomap.%I IN ACCESS EXCLUSIVE MODE NOWAIT', parent);
    EXCEPTION WHEN lock_not_available THEN
        -- Work on other dates may go on beside this. Readers must wait only if rows move, or they would miss them.
        EXECUTE format('LOCK TABLE ONLY jomap.%I IN SHARE UPDATE EXCLUSIVE MODE', parent);
        EXECUTE format('SELECT EXISTS (SELECT %s)', strays) INTO has_strays;
        IF has_strays THEN
            EXECUTE format('LOCK TABLE ONLY jomap.%I IN ACCESS EXCLUSIVE MODE', parent);
        END IF;
    END;
    IF NOT EXISTS (SELECT FROM pg_class WHERE relname = part AND relnamespace = 'jomap'::regnamespace) THEN
        EXECUTE format('LOCK TABLE jomap.%I IN ACCESS EXCLUSIVE MODE', parent || '_default');
        EXECUTE format('CREATE TABLE jomap.%I (LIKE jomap.%I INCLUDING DEFAULTS INCLUDING CONSTRAINTS)', part, parent);
        EXECUTE format('WITH moved AS (DELETE %s RETURNING *) INSERT INTO jomap.%I SELECT * FROM moved', strays, part);
        EXECUTE format('ALTER TABLE jomap.%I ATTACH PARTITION jomap.%I FOR VALUES FROM (%L) TO (%L)', parent, part, starts, ends);
    END IF;
END $$;
REVOKE ALL ON FUNCTION jomap.attach_partition FROM PUBLIC;
COMMENT ON FUNCTION jomap.attach_partition IS 'Internal. Give a span of dates its own partition, moving its rows out of the default one.';

CREATE OR REPLACE FUNCTION jomap.add_partition(source text, day date) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    part text := source || to_char(day, '_YYYYMMDD');
    is_there boolean := to_regclass(format('jomap.%I', part)) IS NOT NULL;
BEGIN
    IF source NOT IN ('cv_points', 'signal_events') THEN
        RAISE EXCEPTION '% is not a source table', source;
    END IF;
    PERFORM jomap.attach_partition(source, part, 'ts', day, day + 1);
    IF to_regrole('jomap_loader') IS NOT NULL AND NOT is_there THEN
        IF has_table_privilege('jomap_loader', format('jomap.%I', source), 'INSERT') THEN
            EXECUTE format('GRANT INSERT ON jomap.%I TO jomap_loader', part);
        END IF;
    END IF;
END $$;
