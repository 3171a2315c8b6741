ALTER TABLE jomap.cycle_demand
    ADD COLUMN error_cycle_sd double precision,
    ADD COLUMN error_hour_sd double precision,
    ADD COLUMN error_day_sd double precision;
COMMENT ON COLUMN jomap.cycle_demand.error_cycle_sd IS 'Standard deviation, in vehicles, of the part of demand_smoothed''s error that is this cycle''s own. Over cycles, add its squares. NULL: as demand_smoothed, or the row is from version 0.1.';
COMMENT ON COLUMN jomap.cycle_demand.error_hour_sd IS 'The same for the part that cycles within about an hour share. Within an hour, add it. NULL: as error_cycle_sd.';
COMMENT ON COLUMN jomap.cycle_demand.error_day_sd IS 'The same for the part that the movement''s whole day shares, which holds the doubt about penetration and spacing. Add it. NULL: as error_cycle_sd.';

ALTER TABLE jomap.runs ADD COLUMN passages_in_no_movement integer;
COMMENT ON COLUMN jomap.runs.passages_in_no_movement IS 'Passages of connected vehicles whose turn is in no movement, such as a free right turn. They are in no demand. NULL: no source rows, or the run is from version 0.1.';
COMMENT ON COLUMN jomap.runs.reason IS 'Why it is not ok, what the data checks found, and which counts and detectors were left out. NULL: nothing to say.';

ALTER TABLE jomap.day_summaries ADD COLUMN scale_payload bytea;
COMMENT ON COLUMN jomap.day_summaries.scale_payload IS 'Deflated arrays of what the day says of penetration and spacing, which nearby signals read too. NULL: as payload, or it is from version 0.1.';

CREATE TABLE jomap.calibration (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    approach text NOT NULL,
    turns text NOT NULL,
    penetration double precision NOT NULL,
    penetration_low double precision NOT NULL,
    penetration_high double precision NOT NULL,
    penetration_source text NOT NULL,
    jam_spacing_m double precision NOT NULL,
    jam_spacing_sd_m double precision NOT NULL,
    jam_spacing_source text NOT NULL,
    first_car_m double precision NOT NULL,
    first_car_sd_m double precision NOT NULL,
    first_car_source text NOT NULL,
    lane_use double precision NOT NULL,
    lane_use_sd double precision NOT NULL,
    lane_use_source text NOT NULL,
    signals_pooled integer NOT NULL,
    run_id text NOT NULL,
    PRIMARY KEY (intersection_id, service_date, approach, turns)
);
COMMENT ON TABLE jomap.calibration IS 'One row per movement and service date: the scale between connected vehicles, metres of queue and vehicles that the day used.';
COMMENT ON COLUMN jomap.calibration.intersection_id IS 'The signal.';
COMMENT ON COLUMN jomap.calibration.service_date IS 'Local date.';
COMMENT ON COLUMN jomap.calibration.approach IS 'Label of the approach.';
COMMENT ON COLUMN jomap.calibration.turns IS 'The movement''s turns.';
COMMENT ON COLUMN jomap.calibration.penetration IS 'Share of the movement''s vehicles that report, over the day, 0 to 1.';
COMMENT ON COLUMN jomap.calibration.penetration_low IS 'Lower end of its 90% interval.';
COMMENT ON COLUMN jomap.calibration.penetration_high IS 'Upper end of its 90% interval.';
COMMENT ON COLUMN jomap.calibration.penetration_source IS 'count (a count or detector on this movement), nearby_count (on another movement or signal), or queues (connected vehicles alone).';
COMMENT ON COLUMN jomap.calibration.jam_spacing_m IS 'Mean metres from one queued vehicle''s front to the next.';
COMMENT ON COLUMN jomap.calibration.jam_spacing_sd_m IS 'Its standard deviation, in metres.';
COMMENT ON COLUMN jomap.calibration.jam_spacing_source IS 'given (by you), counts (stops, corrected by counts), stops (where connected vehicles stand), or default (too few stops).';
COMMENT ON COLUMN jomap.calibration.first_car_m IS 'Metres before the end of the approach line at which the first vehicle of a queue reports itself.';
COMMENT ON COLUMN jomap.calibration.first_car_sd_m IS 'Its standard deviation, in metres.';
COMMENT ON COLUMN jomap.calibration.first_car_source IS 'stops (on this approach), area (mostly other approaches), or default (too few stops).';
COMMENT ON COLUMN jomap.calibration.lane_use IS 'Vehicles in a queue, over those that it would hold if every lane were as long as that of a queued connected vehicle. 1 is even use; 0.5 is two lanes with all traffic in one; gaps in the queue lower it too.';
COMMENT ON COLUMN jomap.calibration.lane_use_sd IS 'Its standard deviation.';
COMMENT ON COLUMN jomap.calibration.lane_use_source IS 'queues (connected vehicles that queued together), or default (too few did).';
COMMENT ON COLUMN jomap.calibration.signals_pooled IS 'Signals whose evidence was used, this one included.';
COMMENT ON COLUMN jomap.calibration.run_id IS 'The run that wrote the row: runs.run_id.';
