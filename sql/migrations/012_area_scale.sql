-- Unlogged: what is lost in a crash is pooled again.
CREATE UNLOGGED TABLE jomap.pooled_scales (
    intersection_id text NOT NULL,
    service_date date NOT NULL,
    made_from text NOT NULL,
    made_at timestamptz NOT NULL DEFAULT now(),
    payload bytea NOT NULL,
    PRIMARY KEY (intersection_id, service_date)
);
COMMENT ON TABLE jomap.pooled_scales IS 'Internal. One row per signal and service date whose area has been pooled, and that awaits its estimate.';

ALTER TABLE jomap.runs
    ADD COLUMN trips_merged bigint,
    ADD COLUMN level_unsure boolean;
COMMENT ON COLUMN jomap.runs.trips_merged IS 'Tracks that repeated another of the same vehicle, as from two providers, and were merged with it. NULL: not counted.';
COMMENT ON COLUMN jomap.runs.level_unsure IS 'True if the signal''s total may be more than 15% off; reason says what would mend that. NULL: there is no estimate, or it was made before this was judged.';
COMMENT ON COLUMN jomap.runs.reason IS 'Why it is not ok, what the data checks found, which rows of movements seem to have the wrong lanes, why the level is unsure, and which counts and detectors were left out. NULL: nothing to say.';

COMMENT ON COLUMN jomap.cycle_demand.capacity IS 'Vehicles that the green could serve, over the lanes given in movements. NULL: status is not ok, or there is no timing.';
COMMENT ON COLUMN jomap.calibration.lane_use IS 'Vehicles in a queue, over those that it would hold if every lane were as long as that of a queued connected vehicle. 1 is even use; 0.5 is two lanes with all traffic in one; gaps in the queue lower it too. It is above 1 only if runs.reason names the movement under suspect_lanes.';
COMMENT ON COLUMN jomap.calibration.signals_pooled IS 'Signals of its area whose evidence was used.';
