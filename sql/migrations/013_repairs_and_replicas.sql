ALTER TABLE jomap.runs
    ADD COLUMN points_repeated bigint,
    ADD COLUMN stops_filled bigint,
    ADD COLUMN trips_too_slow bigint,
    ADD COLUMN trips_retimed bigint,
    ADD COLUMN trips_passing_by bigint;
COMMENT ON COLUMN jomap.runs.points_repeated IS 'Points that only repeated an earlier report, as in a polled feed, and were dropped. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.stops_filled IS 'Stops that fell between two reports of a device that was silent meanwhile, and were worked out. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.trips_too_slow IS 'Trips at the pace of a walker or a cyclist, which were left out. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.trips_retimed IS 'Trips whose device kept another clock than the rest, and that were moved in time. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.trips_passing_by IS 'Passages on another road above or beside an approach, which were left out. NULL: not counted.';

CREATE INDEX signal_events_detection_ends ON jomap.signal_events (intersection_id, ts) WHERE event_code = 81;

-- PostgreSQL refuses to delete from a published table that has neither a key nor a replica identity.
DO $$
DECLARE
    keyless regclass;
BEGIN
    FOR keyless IN SELECT oid FROM pg_class c
        WHERE relnamespace = 'jomap'::regnamespace AND relkind IN ('r', 'p') AND relreplident = 'd' AND pg_has_role(relowner, 'USAGE')
            AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)
    LOOP
        EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', keyless);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION jomap.attach_partition(parent text, part text, key text, starts date, ends date) RETURNS void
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
    IF EXISTS (SELECT FROM pg_class WHERE relname = part AND relnamespace = 'jomap'::regnamespace) THEN
        RETURN;
    END IF;
    EXECUTE format('LOCK TABLE jomap.%I IN ACCESS EXCLUSIVE MODE', parent || '_default');
    EXECUTE format('CREATE TABLE jomap.%I (LIKE jomap.%I INCLUDING DEFAULTS INCLUDING CONSTRAINTS)', part, parent);
    IF (SELECT relreplident FROM pg_class WHERE oid = format('jomap.%I', parent)::regclass) = 'f' THEN
        EXECUTE format('ALTER TABLE jomap.%I REPLICA IDENTITY FULL', part);
    END IF;
    -- Strays go in only once the partition is attached, or a subscriber would see them deleted and never inserted.
    EXECUTE format('SELECT EXISTS (SELECT %s)', strays) INTO has_strays;
    IF has_strays THEN
        EXECUTE format('CREATE UNLOGGED TABLE jomap.%I (LIKE jomap.%I)', part || '_moving', parent);
        EXECUTE format('WITH moved AS (DELETE %s RETURNING *) INSERT INTO jomap.%I SELECT * FROM moved', strays, part || '_moving');
    END IF;
    EXECUTE format('ALTER TABLE jomap.%I ATTACH PARTITION jomap.%I FOR VALUES FROM (%L) TO (%L)', parent, part, starts, ends);
    IF has_strays THEN
        EXECUTE format('INSERT INTO jomap.%1$I TABLE jomap.%2$I; DROP TABLE jomap.%2$I', part, part || '_moving');
    END IF;
END $$;
