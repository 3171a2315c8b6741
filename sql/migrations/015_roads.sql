ALTER TABLE jomap.intersections ADD COLUMN attribution text;
COMMENT ON COLUMN jomap.intersections.attribution IS 'The credit that the source of its place and name asks for. NULL: none.';

ALTER TABLE jomap.movements
    ADD COLUMN lanes_confidence double precision,
    ADD COLUMN storage_m double precision,
    ADD COLUMN attribution text;
COMMENT ON COLUMN jomap.movements.lanes_confidence IS 'The chance, from 0 to 1, that lanes is right. NULL: none given.';
COMMENT ON COLUMN jomap.movements.storage_m IS 'Length of its turn bay in metres. NULL: it has full lanes, or the length is not known.';
COMMENT ON COLUMN jomap.movements.attribution IS 'The credit that the source of its line and lanes asks for. NULL: none.';

CREATE TABLE jomap.links (
    from_intersection_id text NOT NULL REFERENCES jomap.intersections ON DELETE CASCADE,
    to_intersection_id text NOT NULL REFERENCES jomap.intersections ON DELETE CASCADE,
    line_wkt text NOT NULL,
    name text,
    length_m double precision,
    speed_limit_mps double precision,
    attribution text,
    PRIMARY KEY (to_intersection_id, from_intersection_id)
);
COMMENT ON TABLE jomap.links IS 'One row per direction of a road between two neighbouring signals. Where no row leads to a signal, jomap derives its links from the approach lines.';
COMMENT ON COLUMN jomap.links.from_intersection_id IS 'The signal upstream.';
COMMENT ON COLUMN jomap.links.to_intersection_id IS 'The signal downstream.';
COMMENT ON COLUMN jomap.links.line_wkt IS 'Longitude/latitude LINESTRING in the direction of travel, from one signal to the other.';
COMMENT ON COLUMN jomap.links.name IS 'The street''s name. NULL: none given.';
COMMENT ON COLUMN jomap.links.length_m IS 'Metres along the road. NULL: the length of line_wkt.';
COMMENT ON COLUMN jomap.links.speed_limit_mps IS 'The speed limit in metres a second. NULL: none given.';
COMMENT ON COLUMN jomap.links.attribution IS 'The credit that the source of its line asks for. NULL: none.';
