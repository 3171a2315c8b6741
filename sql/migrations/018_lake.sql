CREATE TABLE jomap.lake (owner text PRIMARY KEY);
INSERT INTO jomap.lake VALUES (left(gen_random_uuid()::text, 8));
COMMENT ON TABLE jomap.lake IS 'Internal. One row per database: what its files in the lake are named after, so that it removes no other''s.';

CREATE TABLE jomap.lake_files (
    file_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source text NOT NULL,
    date date NOT NULL,
    path text NOT NULL,
    rows bigint NOT NULL,
    bytes bigint NOT NULL,
    first_ts timestamptz NOT NULL
);
CREATE INDEX ON jomap.lake_files (source, first_ts);
COMMENT ON TABLE jomap.lake_files IS 'One row per live Parquet file of the lake. A file that is not listed holds no source rows, whatever is in it.';
COMMENT ON COLUMN jomap.lake_files.file_id IS 'Serial number.';
COMMENT ON COLUMN jomap.lake_files.source IS 'cv_points or signal_events.';
COMMENT ON COLUMN jomap.lake_files.date IS 'The UTC date of all its rows.';
COMMENT ON COLUMN jomap.lake_files.path IS 'Within the lake.';
COMMENT ON COLUMN jomap.lake_files.rows IS 'The rows that it holds.';
COMMENT ON COLUMN jomap.lake_files.bytes IS 'Its size.';
COMMENT ON COLUMN jomap.lake_files.first_ts IS 'The instant of its earliest row.';

CREATE TABLE jomap.lake_parts (
    file_id bigint NOT NULL REFERENCES jomap.lake_files ON DELETE CASCADE,
    row_group integer NOT NULL,
    first_row integer NOT NULL,
    rows integer NOT NULL,
    source text NOT NULL,
    date date NOT NULL,
    place text NOT NULL,
    keys bigint[] NOT NULL,
    first_us bigint NOT NULL,
    last_us bigint NOT NULL,
    PRIMARY KEY (file_id, row_group, first_row)
);
CREATE INDEX ON jomap.lake_parts (place, date);
COMMENT ON TABLE jomap.lake_parts IS 'Internal. One row per run of a file''s rows that are of one tile or signal, with their grid cells or their classes of event.';

CREATE TABLE jomap.deliveries (
    path text PRIMARY KEY,
    bytes bigint NOT NULL,
    modified_at timestamptz NOT NULL,
    tried_at timestamptz NOT NULL,
    error text
);
COMMENT ON TABLE jomap.deliveries IS 'One row per file that the nightly DAG has taken from where the vendor delivers. Delete a row to have its file loaded again.';
COMMENT ON COLUMN jomap.deliveries.path IS 'Within the folder or bucket.';
COMMENT ON COLUMN jomap.deliveries.bytes IS 'Its size then.';
COMMENT ON COLUMN jomap.deliveries.modified_at IS 'When it had last been changed.';
COMMENT ON COLUMN jomap.deliveries.tried_at IS 'When it was loaded, or refused.';
COMMENT ON COLUMN jomap.deliveries.error IS 'Why it was refused. NULL: it was loaded, or is no feed.';
