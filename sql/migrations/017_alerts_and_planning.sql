ALTER TABLE jomap.day_summaries ADD COLUMN watch_payload bytea;
COMMENT ON COLUMN jomap.day_summaries.watch_payload IS 'What later days are held against, for alerts. NULL: there is nothing to estimate, or the method is older than 6.';

ALTER TABLE jomap.runs ADD COLUMN comparable_days integer;
COMMENT ON COLUMN jomap.runs.comparable_days IS 'The earlier days that this one was held against. With fewer than 4, it raises no alert of change. NULL: it has no result, is provisional, or its method is older than 6.';

CREATE TABLE jomap.alert_findings (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    kind text NOT NULL,
    approach text NOT NULL,
    turns text NOT NULL,
    sense integer NOT NULL,
    begins boolean NOT NULL,
    is_change boolean NOT NULL,
    evidence text,
    cause text,
    advice text,
    veh_h_at_stake double precision,
    renews boolean NOT NULL,
    PRIMARY KEY (intersection_id, service_date, kind, approach, turns, sense)
) PARTITION BY RANGE (service_date);
CREATE TABLE jomap.alert_findings_default PARTITION OF jomap.alert_findings DEFAULT;
COMMENT ON TABLE jomap.alert_findings IS 'Internal. One row per signal, date and finding that begins an alert or could carry one on.';

CREATE TABLE jomap.digests (
    service_date date PRIMARY KEY,
    sent_at timestamptz,
    told text[] NOT NULL DEFAULT '{}'
);
COMMENT ON TABLE jomap.digests IS 'Internal. One row per date whose alerts are owed to the notifier, or were handed to it.';

CREATE TABLE jomap.link_times (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    from_intersection_id text NOT NULL,
    is_day boolean NOT NULL,
    bin_start timestamptz NOT NULL,
    bin_start_local timestamp NOT NULL,
    cv_count integer NOT NULL,
    median_s double precision NOT NULL,
    p80_s double precision NOT NULL,
    p95_s double precision NOT NULL,
    free_flow_s double precision NOT NULL,
    through_cv_count integer NOT NULL,
    through_mean_s double precision,
    through_sd_s double precision,
    PRIMARY KEY (intersection_id, service_date, from_intersection_id, is_day, bin_start)
) PARTITION BY RANGE (service_date);
CREATE TABLE jomap.link_times_default PARTITION OF jomap.link_times DEFAULT;
COMMENT ON TABLE jomap.link_times IS 'Internal. One row per link and quarter-hour or day: the travel times behind the views.';

CREATE TABLE jomap.leg_days (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    leg text NOT NULL,
    is_whole boolean NOT NULL,
    volume double precision,
    shared_sd double precision,
    own_variance double precision,
    two_way real[],
    entering real[],
    PRIMARY KEY (intersection_id, service_date, leg)
);
COMMENT ON TABLE jomap.leg_days IS 'Internal. One row per leg and date: its two-way volume, and if the day is whole its 24 hours. Triggers on cycle_demand keep it current.';
