-- It is not logged, as a row lives only from one task to the next, and a run that finds none reads the day again.
CREATE UNLOGGED TABLE jomap.prepared_days (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    made_from text NOT NULL,
    payload bytea NOT NULL,
    made_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (intersection_id, service_date)
);
ALTER TABLE jomap.prepared_days ALTER payload SET STORAGE EXTERNAL;
COMMENT ON TABLE jomap.prepared_days IS 'Internal. One row per signal and service date that has been read and awaits its estimate: its passages, stops and phase events. No trip id or coordinate.';
COMMENT ON COLUMN jomap.runs.run_id IS 'Fingerprint of the source rows up to the day''s end, the configuration, method version and summaries behind the stored results: equal inputs give an equal id. NULL: no run has succeeded.';

CREATE FUNCTION jomap.add_month(result text, day date) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    first date := date_trunc('month', day::timestamp);
BEGIN
    IF result IN ('cv_points', 'signal_events') OR to_regclass(format('jomap.%I', result || '_default')) IS NULL THEN
        RAISE EXCEPTION '% is not a result table', result;
    END IF;
    PERFORM jomap.attach_partition(result, result || to_char(first, '_YYYYMM'), 'service_date', first, (first + interval '1 month')::date);
END $$;
REVOKE ALL ON FUNCTION jomap.add_month FROM PUBLIC;
COMMENT ON FUNCTION jomap.add_month IS 'Internal. Give one month of a result table its own partition.';

-- A table cannot be partitioned in place. So a new one takes its name and rows, and all that was built on it: grants,
-- indexes, triggers, policies, publications, and the agency's own views. A materialised view is replaced in the same way.
CREATE FUNCTION jomap.succeed(old regclass) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text := old::text;
    relation pg_class := (SELECT c FROM pg_class c WHERE oid = old);
    views text[];
    stored_views regclass[];
    extras text[];
    statement text;
    month date;
BEGIN
    SELECT array_agg(DISTINCT format('CREATE OR REPLACE VIEW %s %s AS %s', oid::regclass,
            'WITH (' || array_to_string(reloptions, ', ') || ')', pg_get_viewdef(oid))) FILTER (WHERE relkind = 'v'),
        array_agg(DISTINCT oid::regclass) FILTER (WHERE relkind = 'm')
    INTO views, stored_views FROM pg_class
    WHERE oid <> old AND oid IN (
        SELECT ev_class FROM pg_rewrite r JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid WHERE refobjid = old);
    INSERT INTO pg_temp.definitions SELECT one, pg_get_viewdef(one) FROM unnest(stored_views) one ON CONFLICT DO NOTHING;
    extras := ARRAY(
        SELECT format('ALTER TABLE %s OWNER TO %s', name, relation.relowner::regrole)
        UNION ALL SELECT format('COMMENT ON %s %s IS %L', CASE relation.relkind WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'TABLE' END,
            name, obj_description(old, 'pg_class'))
        -- A key of a partitioned table must hold the date.
        UNION ALL SELECT format('ALTER TABLE %s ADD %s', name, regexp_replace(
            pg_get_constraintdef(oid), '^(PRIMARY KEY (?!.*service_date).*)\)', '\1, service_date)'))
            FROM pg_constraint WHERE conrelid = old AND contype IN ('p', 'f')
        UNION ALL SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = old AND NOT indisprimary
        UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = old AND NOT tgisinternal
        UNION ALL SELECT format('GRANT %s %s ON %s TO %s %s', privilege_type, '(' || quote_ident(attname) || ')', name,
                CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
            FROM (SELECT NULL::name, relation.relacl UNION ALL SELECT attname, attacl FROM pg_attribute WHERE attrelid = old) acls (attname, acl),
                aclexplode(acl)
        UNION ALL SELECT format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', name) WHERE relation.relrowsecurity
        UNION ALL SELECT format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', name) WHERE relation.relforcerowsecurity
        UNION ALL SELECT format('CREATE POLICY %I ON %s AS %s FOR %s TO %s %s %s', policyname, name, permissive, cmd,
                (SELECT string_agg(quote_ident(role), ', ') FROM unnest(roles) role), 'USING (' || qual || ')', 'WITH CHECK (' || with_check || ')')
            FROM pg_policies WHERE format('%I.%I', schemaname, tablename) = name
        UNION ALL SELECT format('ALTER PUBLICATION %1$I ADD TABLE %2$s; ALTER PUBLICATION %1$I SET (publish_via_partition_root)', pubname, name)
            FROM pg_publication_rel JOIN pg_publication p ON p.oid = prpubid WHERE prrelid = old);

    EXECUTE format('ALTER TABLE %s RENAME TO %I', name, 'replaced_' || old::oid);
    IF relation.relkind = 'm' THEN
        EXECUTE format('CREATE MATERIALIZED VIEW %s AS %s WITH %s DATA', name,
            rtrim((SELECT text FROM pg_temp.definitions WHERE view = old), ';'), CASE WHEN NOT relation.relispopulated THEN 'NO' END);
    ELSE
        EXECUTE format('CREATE TABLE %s (LIKE %s INCLUDING ALL EXCLUDING INDEXES) PARTITION BY RANGE (service_date)', name, old);
        EXECUTE format('CREATE TABLE %1$s_default PARTITION OF %1$s DEFAULT', name);
        FOR month IN EXECUTE format('SELECT DISTINCT date_trunc(''month'', service_date::timestamp) FROM %s', old) LOOP
            PERFORM jomap.add_month(relation.relname, month);
        END LOOP;
        EXECUTE format('INSERT INTO %s SELECT * FROM %s', name, old);
    END IF;
    FOREACH statement IN ARRAY coalesce(views, '{}') LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM jomap.succeed(one) FROM unnest(stored_views) one JOIN pg_class ON oid = one;
    EXECUTE format('DROP %s %s', CASE relation.relkind WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'TABLE' END, old);
    FOREACH statement IN ARRAY extras LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- The quarter-hours now serve what this was for, and a shorter key makes the index a tenth of the size.
DROP INDEX jomap.cycle_demand_by_day;
SET LOCAL row_security = off;  -- An error, and not fewer rows, if a policy would hide any.
CREATE TEMP TABLE definitions (view regclass PRIMARY KEY, text text) ON COMMIT DROP;
SELECT jomap.succeed(format('jomap.%I', name)::regclass) FROM unnest(ARRAY[
    'cycle_demand', 'stored_quarter_hours', 'alpha_priors', 'calibration', 'signal_plans', 'peak_tracks', 'corridor_tracks'
]) name;
DROP FUNCTION jomap.succeed;
CREATE INDEX cycle_demand_by_day ON jomap.cycle_demand (intersection_id, service_date);
