CREATE TABLE jomap.zone_offsets (
    timezone text NOT NULL,
    starts timestamptz NOT NULL,
    ends timestamptz NOT NULL,
    offset_s integer NOT NULL,
    PRIMARY KEY (timezone, ends)
);
COMMENT ON TABLE jomap.zone_offsets IS 'Internal. One row per time zone in use and stretch between its clock changes, by jomap''s rules, which the server''s may differ from.';

CREATE TABLE jomap.stored_quarter_hours (
    intersection_id text NOT NULL,
    approach text NOT NULL,
    turns text NOT NULL,
    service_date date NOT NULL,
    cycle_date date NOT NULL,
    if_next_date_has_results boolean,
    bin_start timestamptz NOT NULL,
    bin_start_local timestamp,
    hour_start timestamptz NOT NULL,
    day_start timestamptz NOT NULL,
    day_s double precision NOT NULL,
    demand_smoothed double precision,
    demand_jomap double precision,
    demand_jomle double precision,
    demand_wmle double precision,
    cv_count double precision,
    capacity double precision,
    smoothed_s double precision,
    jomap_s double precision,
    jomle_s double precision,
    wmle_s double precision,
    oversaturated_s double precision,
    suspect boolean,
    provisional boolean,
    cycle_variance double precision,
    split_variance double precision,
    hour_sd double precision,
    day_sd double precision,
    lacks_errors boolean,
    PRIMARY KEY (intersection_id, service_date, cycle_date, bin_start, approach, turns)
);
-- One for each column by which a view can be asked for some time.
CREATE INDEX ON jomap.stored_quarter_hours (service_date);
CREATE INDEX ON jomap.stored_quarter_hours (bin_start);
CREATE INDEX ON jomap.stored_quarter_hours (hour_start);
CREATE INDEX ON jomap.stored_quarter_hours (day_start);
COMMENT ON TABLE jomap.stored_quarter_hours IS 'Internal. One row per movement, quarter-hour and date of its cycles, with its local time. Triggers on cycle_demand keep it. The part of a cycle after midnight is stored under both dates, and quarter_hour_sums shows one.';
