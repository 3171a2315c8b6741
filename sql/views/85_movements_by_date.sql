CREATE OR REPLACE FUNCTION jomap.movements_on(signal text, day date) RETURNS SETOF jomap.movements
LANGUAGE plpgsql STABLE ROWS 10 AS $$
DECLARE
    movement jomap.movements;
    own text[];
    taken text[] := '{}';
BEGIN
    -- As in a run: a newer row replaces an older one with which it shares a turn, even if that was left open-ended.
    FOR movement IN SELECT * FROM jomap.movements
        WHERE intersection_id = signal AND day BETWEEN coalesce(valid_from, '-infinity') AND coalesce(valid_to, 'infinity')
        ORDER BY valid_from DESC NULLS LAST
    LOOP
        own := ARRAY(SELECT turn || movement.approach FROM regexp_split_to_table(movement.turns, '') turn);
        IF NOT own && taken THEN
            taken := taken || own;
            RETURN NEXT movement;
        END IF;
    END LOOP;
END $$;
COMMENT ON FUNCTION jomap.movements_on IS 'Internal. The rows of movements that hold at a signal on a date.';

CREATE OR REPLACE VIEW jomap.movements_by_date AS
SELECT r.intersection_id, r.service_date, m.approach, m.turns, m.phase, m.phase_kind, m.permissive_phase, m.lanes,
    m.approach_wkt, m.exit_wkt, m.valid_from, m.valid_to, m.lanes_confidence, m.storage_m, m.attribution
FROM jomap.runs r, jomap.movements_on(r.intersection_id, r.service_date) m
WHERE r.cycles > 0;
COMMENT ON VIEW jomap.movements_by_date IS 'One row per movement and date that has results: the row of movements that holds on it.';
SELECT jomap.share_comments('jomap.movements_by_date', 'jomap.runs');
SELECT jomap.share_comments('jomap.movements_by_date', 'jomap.movements');
