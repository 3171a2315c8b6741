CREATE TABLE jomap.phases (
    intersection_id text NOT NULL REFERENCES jomap.intersections ON DELETE CASCADE,
    phase integer NOT NULL,
    ring integer NOT NULL,
    barrier integer NOT NULL,
    min_green_s double precision NOT NULL,
    yellow_s double precision NOT NULL,
    red_clearance_s double precision NOT NULL,
    min_split_s double precision NOT NULL,
    coordinated boolean NOT NULL,
    valid_from date,
    valid_to date
);
ALTER TABLE jomap.phases REPLICA IDENTITY FULL;  -- It has no key, and may be published.
CREATE INDEX ON jomap.phases (intersection_id);
COMMENT ON TABLE jomap.phases IS 'One row per phase of a controller and span of dates: the limits that a proposed plan keeps.';
COMMENT ON COLUMN jomap.phases.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.phases.phase IS 'Number of the phase.';
COMMENT ON COLUMN jomap.phases.ring IS 'Its ring. The phases of one ring follow each other.';
COMMENT ON COLUMN jomap.phases.barrier IS 'Its side of the barriers. Only phases of one side run together.';
COMMENT ON COLUMN jomap.phases.min_green_s IS 'Least green in seconds.';
COMMENT ON COLUMN jomap.phases.yellow_s IS 'Yellow in seconds.';
COMMENT ON COLUMN jomap.phases.red_clearance_s IS 'Red clearance in seconds.';
COMMENT ON COLUMN jomap.phases.min_split_s IS 'Least split in seconds, with yellow, red clearance and the time that pedestrians need.';
COMMENT ON COLUMN jomap.phases.coordinated IS 'Whether it holds its green until its force-off.';
COMMENT ON COLUMN jomap.phases.valid_from IS 'First service date on which the row holds. NULL: always has.';
COMMENT ON COLUMN jomap.phases.valid_to IS 'Last service date on which the row holds. NULL: until a newer row of the phase replaces it.';

ALTER TABLE jomap.calibration
    ADD COLUMN saturation_flow_vphpl double precision,
    ADD COLUMN lost_time_s double precision,
    ADD COLUMN free_speed_mps double precision;
COMMENT ON COLUMN jomap.calibration.saturation_flow_vphpl IS 'Vehicles an hour of green in one lane, from how the CVs'' queues discharged. NULL: made by an older method.';
COMMENT ON COLUMN jomap.calibration.lost_time_s IS 'Seconds of green and yellow that pass no vehicle. NULL: made by an older method.';
COMMENT ON COLUMN jomap.calibration.free_speed_mps IS 'The median speed of its approach''s CVs before they slowed. NULL: there was none, or the method is older.';

CREATE TABLE jomap.timing_plans (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    timing_source text NOT NULL,
    ran_free boolean NOT NULL,
    days text NOT NULL,
    start_time text NOT NULL,
    end_time text NOT NULL,
    cycle_s integer NOT NULL,
    phase integer NOT NULL,
    start_s integer,
    split_s integer NOT NULL,
    is_programmed boolean NOT NULL,
    mean_green_s double precision NOT NULL,
    yellow_s double precision,
    red_clearance_s double precision,
    least_green_s double precision,
    long_green_s double precision,
    served_share double precision,
    run_id text NOT NULL,
    PRIMARY KEY (intersection_id, service_date, start_time, phase)
) PARTITION BY RANGE (service_date);
CREATE TABLE jomap.timing_plans_default PARTITION OF jomap.timing_plans DEFAULT;
COMMENT ON TABLE jomap.timing_plans IS 'One row per signal, date, period and phase: the timing that ran. Time for which none is known has no row.';
COMMENT ON COLUMN jomap.timing_plans.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.timing_plans.service_date IS 'The local date.';
COMMENT ON COLUMN jomap.timing_plans.timing_source IS 'log, or inferred from the CVs.';
COMMENT ON COLUMN jomap.timing_plans.ran_free IS 'Whether the signal kept to no fixed cycle. Such time comes in hours, with mean cycles and splits.';
COMMENT ON COLUMN jomap.timing_plans.days IS 'weekday, or weekend, which includes holidays.';
COMMENT ON COLUMN jomap.timing_plans.start_time IS 'Local clock time at which the period starts, as HH:MM.';
COMMENT ON COLUMN jomap.timing_plans.end_time IS 'Local clock time at which it ends, up to 24:00.';
COMMENT ON COLUMN jomap.timing_plans.cycle_s IS 'The cycle in seconds.';
COMMENT ON COLUMN jomap.timing_plans.phase IS 'Number of the phase.';
COMMENT ON COLUMN jomap.timing_plans.start_s IS 'Its split begins when the seconds since local midnight, modulo the cycle, equal this. NULL: the signal ran free.';
COMMENT ON COLUMN jomap.timing_plans.split_s IS 'Seconds of green, yellow and red clearance.';
COMMENT ON COLUMN jomap.timing_plans.is_programmed IS 'Whether it was seen to end at a fixed point, its force-off. If not, the split is the longest that was served. With no log it never is, and start and split are those of the mean green.';
COMMENT ON COLUMN jomap.timing_plans.mean_green_s IS 'Its mean green when it was served.';
COMMENT ON COLUMN jomap.timing_plans.yellow_s IS 'Its usual yellow. NULL: there is no log.';
COMMENT ON COLUMN jomap.timing_plans.red_clearance_s IS 'Its usual red clearance. NULL: no log shows it.';
COMMENT ON COLUMN jomap.timing_plans.least_green_s IS 'Its shortest green. NULL: there is no log.';
COMMENT ON COLUMN jomap.timing_plans.long_green_s IS 'The 90th percentile of its greens. NULL: there is no log.';
COMMENT ON COLUMN jomap.timing_plans.served_share IS 'The share of cycles in which it was served. NULL: there is no log.';
COMMENT ON COLUMN jomap.timing_plans.run_id IS 'As in runs.';

CREATE TABLE jomap.timing_proposals (
    intersection_id text NOT NULL,
    days text NOT NULL,
    start_time text NOT NULL,
    end_time text NOT NULL,
    cycle_s integer NOT NULL,
    phase integer NOT NULL,
    start_s integer NOT NULL,
    split_s integer NOT NULL,
    service_date date NOT NULL,
    PRIMARY KEY (intersection_id, days, start_time, phase)
);
COMMENT ON TABLE jomap.timing_proposals IS 'One row per signal, period and phase of the latest proposal. A signal or period with no rows keeps its present plan.';
COMMENT ON COLUMN jomap.timing_proposals.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.timing_proposals.days IS 'weekday, or weekend, which includes holidays.';
COMMENT ON COLUMN jomap.timing_proposals.start_time IS 'Local clock time at which the period starts, as HH:MM.';
COMMENT ON COLUMN jomap.timing_proposals.end_time IS 'Local clock time at which it ends, up to 24:00.';
COMMENT ON COLUMN jomap.timing_proposals.cycle_s IS 'The cycle in seconds.';
COMMENT ON COLUMN jomap.timing_proposals.phase IS 'Number of the phase.';
COMMENT ON COLUMN jomap.timing_proposals.start_s IS 'Its split begins when the seconds since local midnight, modulo the cycle, equal this.';
COMMENT ON COLUMN jomap.timing_proposals.split_s IS 'Seconds of green, yellow and red clearance.';
COMMENT ON COLUMN jomap.timing_proposals.service_date IS 'The last date of the results that it rests on.';

CREATE TABLE jomap.retiming_benefits (
    intersection_id text NOT NULL,
    signals text NOT NULL,
    days text NOT NULL,
    start_time text NOT NULL,
    end_time text NOT NULL,
    delay_now_veh_h double precision NOT NULL,
    delay_saved_veh_h double precision NOT NULL,
    delay_saved_veh_h_low double precision NOT NULL,
    delay_saved_veh_h_high double precision NOT NULL,
    stops_saved double precision NOT NULL,
    stops_saved_low double precision NOT NULL,
    stops_saved_high double precision NOT NULL,
    value_per_year double precision NOT NULL,
    value_per_year_low double precision NOT NULL,
    value_per_year_high double precision NOT NULL,
    service_date date NOT NULL,
    PRIMARY KEY (intersection_id, days, start_time)
);
COMMENT ON TABLE jomap.retiming_benefits IS 'One row per group of signals and period of the latest proposal: what a traffic model predicts that it saves.';
COMMENT ON COLUMN jomap.retiming_benefits.intersection_id IS 'The group''s first signal, which stands for it.';
COMMENT ON COLUMN jomap.retiming_benefits.signals IS 'The ids that its signals had when it was proposed, with commas.';
COMMENT ON COLUMN jomap.retiming_benefits.days IS 'weekday, or weekend, which includes holidays.';
COMMENT ON COLUMN jomap.retiming_benefits.start_time IS 'Local clock time at which the period starts, as HH:MM.';
COMMENT ON COLUMN jomap.retiming_benefits.end_time IS 'Local clock time at which it ends, up to 24:00.';
COMMENT ON COLUMN jomap.retiming_benefits.delay_now_veh_h IS 'The model''s vehicle-hours of delay in the period of one day, under the present plans.';
COMMENT ON COLUMN jomap.retiming_benefits.delay_saved_veh_h IS 'Vehicle-hours saved in the period of one day.';
COMMENT ON COLUMN jomap.retiming_benefits.delay_saved_veh_h_low IS 'Lower end of its 90% interval. The periods share their errors, so add the ends.';
COMMENT ON COLUMN jomap.retiming_benefits.delay_saved_veh_h_high IS 'Upper end of its 90% interval.';
COMMENT ON COLUMN jomap.retiming_benefits.stops_saved IS 'Stops saved in the period of one day. It is negative if they rise.';
COMMENT ON COLUMN jomap.retiming_benefits.stops_saved_low IS 'Lower end of its 90% interval.';
COMMENT ON COLUMN jomap.retiming_benefits.stops_saved_high IS 'Upper end of its 90% interval.';
COMMENT ON COLUMN jomap.retiming_benefits.value_per_year IS 'The delay saved on all such days of a year, at the setting value_of_time.';
COMMENT ON COLUMN jomap.retiming_benefits.value_per_year_low IS 'Lower end of its 90% interval.';
COMMENT ON COLUMN jomap.retiming_benefits.value_per_year_high IS 'Upper end of its 90% interval.';
COMMENT ON COLUMN jomap.retiming_benefits.service_date IS 'The last date of the results that it rests on.';

CREATE TABLE jomap.retiming_signals (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    days text NOT NULL,
    group_id text NOT NULL,
    advice text NOT NULL,
    note text,
    delay_now_veh_h double precision,
    delay_saved_veh_h double precision,
    measured_delay_s double precision,
    model_delay_s double precision,
    measured_on_green_share double precision,
    model_on_green_share double precision,
    sheet text NOT NULL,
    PRIMARY KEY (intersection_id, service_date, days)
);
COMMENT ON TABLE jomap.retiming_signals IS 'One row per signal, retiming and type of day: its advice, and how well the model fits it. Earlier retimings stay.';
COMMENT ON COLUMN jomap.retiming_signals.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.retiming_signals.service_date IS 'The last date of the results that the retiming rests on.';
COMMENT ON COLUMN jomap.retiming_signals.days IS 'weekday, or weekend, which includes holidays.';
COMMENT ON COLUMN jomap.retiming_signals.group_id IS 'The first signal of its group.';
COMMENT ON COLUMN jomap.retiming_signals.advice IS 'retime, keep if no gain is clear, locked, or none.';
COMMENT ON COLUMN jomap.retiming_signals.note IS 'Why there is no advice, or what to check before following it. NULL: nothing.';
COMMENT ON COLUMN jomap.retiming_signals.delay_now_veh_h IS 'The model''s vehicle-hours of delay in a day, under the present plans. NULL: it could not be modelled.';
COMMENT ON COLUMN jomap.retiming_signals.delay_saved_veh_h IS 'Its part of its group''s saving in a day. NULL: it could not be modelled.';
COMMENT ON COLUMN jomap.retiming_signals.measured_delay_s IS 'The mean control delay of its CVs under the present plans. NULL: it could not be modelled.';
COMMENT ON COLUMN jomap.retiming_signals.model_delay_s IS 'The calibrated model''s, for the same CVs. NULL: it could not be modelled.';
COMMENT ON COLUMN jomap.retiming_signals.measured_on_green_share IS 'The share of those CVs that arrived on green. NULL: none had timing.';
COMMENT ON COLUMN jomap.retiming_signals.model_on_green_share IS 'The model''s. NULL: none had timing.';
COMMENT ON COLUMN jomap.retiming_signals.sheet IS 'Internal. Its timing sheet as JSON, for the report.';
