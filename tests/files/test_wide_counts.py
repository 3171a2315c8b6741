"""Count sheets and volume UTDF files, each small enough to add up by hand."""

from datetime import datetime, time

import pandas as pd
import pytest
from openpyxl import Workbook

from jomap.errors import JomapError
from jomap.files.counts.reading import read_counts
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.settings import FileOptions
from jomap.site.records import Intersection

ZONE = "America/Denver"
SIGNALS = [
    Intersection(intersection_id="a", timezone=ZONE, name="Main St & 1st Ave", synchro_id=7),
    Intersection(intersection_id="12", timezone=ZONE),
    Intersection(intersection_id="7", timezone=ZONE, synchro_id=8),
    Intersection(intersection_id="9", timezone=ZONE, synchro_id=90),
]
TITLES = "Intersection,Main St & 1st Ave\nDate,6/17/2025\n"
ONE_ROW = "Time,NBL,NBT,SBT\n"
PLAIN = f"{TITLES}{ONE_ROW}07:00,1,20,30\n07:15,2,21,31\n"
EXPECTED = {
    "a NB L 06-17 07:00+15": 1, "a NB T 06-17 07:00+15": 20, "a SB T 06-17 07:00+15": 30,
    "a NB L 06-17 07:15+15": 2, "a NB T 06-17 07:15+15": 21, "a SB T 06-17 07:15+15": 31,
}  # fmt: skip
UTDF = "Turning Movement Count\n15 Minute Counts\nDATE,TIME,INTID,NBL,NBT,NBR,SBT\n"


@pytest.fixture
def read(tmp_path):
    """Takes a CSV file's text, or the sheets of a workbook."""

    def run(content, report=None, **options):
        path = tmp_path / ("study.csv" if isinstance(content, str) else "study.xlsx")
        if isinstance(content, str):
            path.write_text(content)
        else:
            book = Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in [line.split(",") for line in rows.splitlines()] if isinstance(rows, str) else rows:
                    sheet.append(row)
            book.save(path)
        rows = read_counts(path, lambda _: ZONE, FileOptions(**options), report or ReadReport(), SiteNames(SIGNALS))
        rows["at"] = [f"{pd.Timestamp(start_s, unit='s', tz=ZONE):%m-%d %H:%M}" for start_s in rows["start_s"]]
        rows["minutes"] = (rows["end_s"] - rows["start_s"]) / 60
        return {
            f"{row.intersection_id} {row.approach} {row.turns} {row.at}+{row.minutes:.0f}": row.count
            for row in rows.itertuples()
        }

    return run


SAME_COUNTS = {
    "one row": PLAIN,
    "semicolons": PLAIN.replace(",", ";"),
    "streets swapped": PLAIN.replace("Main St & 1st Ave", "1st Ave at Main St"),
    "utdf": f'{UTDF}06/17/2025,="0700",7,1,20,*,30,\n06/17/2025,="0715",7,2,21,*,31,\n',
    "utdf from a spreadsheet": f"{UTDF}6/17/2025,700,7,1,20,,30\n6/17/2025,715,7,2,21,,31\n",
    "two rows with sums": f"""{TITLES}
,Main St (I-10 EB Ramp),,,,Main St,,,
,Northbound,,,,Southbound,,,
Start Time,Left,Thru,Peds,App. Total,Thru,Peds,App. Total,Int. Total
7:00 AM,1,20,5,21,30,5,30,51
7:15 AM,2,21,5,23,31,5,31,54
Hourly Total,3,41,10,44,61,10,61,105
Grand Total,3,41,10,44,61,10,61,105
Apprch %,6.8,93.2,,,100,,,
Lights,3,40,,43,60,,60,103
Peak Hour Analysis From 07:00 AM to 07:15 AM
7:15 AM,2,21,5,23,31,5,31,54
PHF,.750,.976,,,,,,
""",
    "legs": f'{TITLES},"MAIN ST\nFrom North",From South,\nTime,Thru,Thru,Left\n0700,30,20,1\n0715,31,21,2\n',
    "a row of legs": f"{TITLES}Leg,North,South,\nTime,Thru,Thru,Left\n0700,30,20,1\n0715,31,21,2\n",
    "hour rows": f"{TITLES}{ONE_ROW}7:00-7:15 AM,1,20,30\n7:15 - 7:30 AM,2,21,31\n7:00 - 8:00 AM,3,41,61\n",
    "two streets": PLAIN.replace("Intersection,Main St & 1st Ave", "N/S Street:,Main St,E/W Street:,1st Ave"),
    "a number and a name": PLAIN.replace("Main St & 1st Ave", "204 - Main St & 1st Ave"),
    "a site column": "Site,Date,Time,NB,,SB\n,,,L,T,T\na,2025-06-17,07:00,1,20,30\n,,07:15,2,21,31\n",
    "one title": PLAIN.replace(TITLES, "Site: a   Date: 17 June 2025\n"),
    "no labels": PLAIN.replace(TITLES, "Turning count - Main St & 1st Ave\n2025-06-17\n"),
    "drifting times": f"{TITLES}{ONE_ROW}06:59:59.999,1,20,30\n07:14:59.995,2,21,31\n",
    "drifting cells": {
        "count": [
            ["Site", "a"],
            ["Date", "6/17/2025"],
            ONE_ROW.strip().split(","),
            [time(7, 0, 0, 4000), 1, 20, 30],
            [time(7, 14, 59, 995000), 2, 21, 31],
        ]
    },
    "open data": "_id,count_id,count_date,location_name,longitude,latitude,px,start_time,end_time,n_appr_cars_t,"
    "s_appr_cars_t,s_appr_cars_l,n_appr_truck_t,s_appr_truck_t,s_appr_bus_l,n_appr_peds,n_appr_bike,n_appr_other\n"
    "1,39,2025-06-17,Main St / 1st Ave,-105.1,39.7,,2025-06-17T07:00:00,2025-06-17T07:15:00,25,18,1,5,2,0,9,9,9\n"
    "2,39,2025-06-17,Main St / 1st Ave,-105.1,39.7,,2025-06-17T07:15:00,2025-06-17T07:30:00,30,21,1,1,0,1,9,9,9\n",
    "older open data": "count_id,count_date,location_id,location,px,time_start,time_end,sb_cars_t,nb_cars_t,nb_cars_l,"
    "nx_peds,nx_other\n39,2025-06-17,4711,MAIN ST AT 1ST AVE,,2025-06-17 07:00:00,2025-06-17 07:15:00,30,20,1,9,9\n"
    "39,2025-06-17,4711,MAIN ST AT 1ST AVE,,2025-06-17 07:15:00,2025-06-17 07:30:00,31,21,2,9,9\n",
    "a row for each turn, with a date column": "intersection_id,approach,turn,Date,Start Time,End Time,count\n"
    "a,NB,L,6/17/2025,07:00,07:15,1\na,NB,T,6/17/2025,7:00 AM,7:15 AM,20\na,SB,T,6/17/2025,07:00,07:14:59.995,30\n"
    "a,NB,L,6/17/2025,07:15,07:30,2\na,NB,T,6/17/2025,07:15:00,07:30:00,21\na,SB,T,6/17/2025,07:15,07:30,31\n",
    "ends": f"{TITLES}Time ending,NBL,NBT,SBT\n07:15,1,20,30\n07:30,2,21,31\n",
    "dated times": f"Site: a\n{ONE_ROW}2025-06-17 07:00:00,1,20,30\n2025-06-17 07:15:00,2,21,31\n",
    "two exits on one side": f"{TITLES}Time,NBL2,NBL,NBT,SBT\n07:00,1,0,20,30\n07:15,1,1,21,31\n",
    "classes under turns": f"""{TITLES},Northbound,,,,,,Southbound,,
,Left,,Thru,,,,Thru,,
Time,Lights,Trucks,Lights,Buses,Bicycles,Total,Cars,Heavy,Total
07:00,1,0,18,2,4,24,25,5,30
07:15,1,1,21,0,0,21,30,1,31
""",
    "classes over turns": f"""{TITLES},Cars,,,Trucks,,
Time,NBL,NBT,SBT,NBL,NBT,SBT
07:00,1,18,25,0,2,5
07:15,1,21,30,1,0,1
""",
    "a class column": f"""{TITLES}Time,Class,NBL,NBT,SBT
07:00,Lights,1,18,25
,Single-Unit Trucks,0,2,5
,Bicycles on Road,9,9,9
,Total,10,29,39
07:15,Lights,2,21,31
07:15,Pedestrians,9,9,9
""",
    "a block for each class": f"{TITLES}Cars\n{ONE_ROW}07:00,1,18,25\n07:15,1,21,30\n"
    f"Trucks\n{ONE_ROW}07:00,0,2,5\n07:15,1,0,1\n",
}
CARS, TRUCKS = f"{ONE_ROW}07:00,1,18,25\n07:15,1,21,30", f"{ONE_ROW}07:00,0,2,5\n07:15,1,0,1"
BIKES, WITH_BIKES = f"{ONE_ROW}07:00,0,3,0\n07:15,0,0,0", PLAIN.replace(",20,", ",23,")
SAME_COUNTS |= {
    "a sheet for each class": {"Summary": TITLES, "Lights": CARS, "Trucks": TRUCKS, "Bicycles": BIKES},
    "and one of totals": {
        "Cars": TITLES + CARS,
        "Buses": TITLES + TRUCKS,
        "Bikes": TITLES + BIKES,
        "Totals": WITH_BIKES,
    },
    "totals and their heavy part": {"All Vehicles": PLAIN, "Heavy Vehicles": TITLES + TRUCKS},
    "typed cells": {
        "TMC": [
            ["Site Code", "a"],
            ["Start Date", datetime(2025, 6, 17)],
            ["Start Time", time(7)],
            ["Start Time", "NB Left", "NB Thru", "SB Thru"],
            [time(7), 1, 20, 30],
            [time(7, 15), 2, 21, 31],
        ]
    },
}


@pytest.mark.parametrize("layout", SAME_COUNTS)
def test_every_layout_gives_the_same_counts(read, layout):
    assert read(SAME_COUNTS[layout]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("6/17", "6/10"), "row 2: the date 6/10/2025 is ambiguous"),
        (PLAIN.replace("Date,6/17/2025\n", ""), "row 3: nothing gives the date"),
        (PLAIN.replace("Intersection,Main St & 1st Ave\n", ""), "row 3: nothing names the intersection"),
        (PLAIN.replace(",21,", ",2l,"), "row 5: NB T '2l' is not a number"),
        (PLAIN.replace(",21,", ",-1,"), "row 5: NB T '-1' is not a number"),
        (PLAIN.replace(",21,", ',"1,021",'), "row 5: NB T '1,021' could hold a thousands separator"),
        (PLAIN.replace(",21,", ",1,021,"), "row 5: the row has more cells than the header"),
        (PLAIN.replace("07:15", "07:75"), "row 5: '07:75' is not a time"),
        (PLAIN.replace("07:", "4:"), "row 4: 4:00 could be AM or PM"),
        ({"Cars": TITLES + CARS, "Trucks": TITLES + TRUCKS, "Heavy": TITLES + TRUCKS}, "both trucks and heavy"),
        (PLAIN + "4:00,1,1,1\n", "row 6: the time goes back from 7:15 to 4:00"),
        (PLAIN + "07:15,2,99,31\n", "row 6: NB T at 07:15 has another count"),
        (f"{TITLES}{ONE_ROW}07:00,1,20,30\n", "row 4: the times do not show how long"),
        (PLAIN.replace("NBL", "NBT"), "row 3: columns 2 and 3 are both NB T"),
        (f"{TITLES},North,,South\nTime,Left,Thru,Thru\n07:00,1,2,3\n", "row 4: North could be where traffic goes"),
        (f"{TITLES},,Northbound,\nTime,Left,Thru,Right\n07:00,1,2,3\n", "row 4: column 2, Left, has no direction"),
        (
            f"{TITLES},Northbound\nTime,Left,Thru,RTOR\n07:00,1,2,3\n",
            "row 5: column 4, RTOR, holds vehicles of no known",
        ),
        (f"{TITLES}Time,Class,NBL,NBT,SBT\n07:00,Trams,1,2,3\n", "row 4: 'Trams' is no known class"),
        (
            {"Cars": TITLES + CARS, "Totals": PLAIN},
            "Cars, row 4: NB T at 07:00 has a total of 20, but its motor classes",
        ),
        ({"Class 1": TITLES + CARS, "Class 2": TITLES + TRUCKS}, "Class 2, row 4: NB L at 07:00 has another count"),
        ({"Trucks": TITLES + TRUCKS}, "no row under the header has a time and a count of cars"),
        (f"{UTDF}06/17/2025,0700,9,1,2,3,4\n", "row 4: INTID 9 is no synchro_id, and intersection 9 is node 90"),
        (f"{UTDF}06/17/2025,0700,n/a,1,2,3,4\n", "row 4: INTID 'n/a' is not a node's number"),
        ("[Network]\nNetwork Settings\nRECORDNAME,DATA\nUTDFVERSION,8\n", "a Synchro model"),
    ],
)
def test_doubt_is_an_error_that_names_its_place(read, content, cause):
    with pytest.raises(JomapError, match="study") as error:
        read(content)
    assert cause in str(error.value)


def test_an_intid_is_a_synchro_id_before_it_is_an_id_and_its_dates_are_month_first(read):
    rows = "".join(f"06/10/2025,0000,{node},{node},,,\n" for node in (7, 8, 12))
    assert read(UTDF + rows) == {"a NB L 06-10 00:00+15": 7, "7 NB L 06-10 00:00+15": 8, "12 NB L 06-10 00:00+15": 12}


def test_a_weekday_settles_the_date_and_a_count_runs_past_midnight(read):
    found = read(f"Site,a\nDate,Tuesday 06/10/2025\n{ONE_ROW}11:45 PM,1,,\n12:00 AM,2,,\n")
    assert found == {"a NB L 06-10 23:45+15": 1, "a NB L 06-11 00:00+15": 2}


def test_the_repeated_hour_is_left_out_with_a_note(read):
    report = ReadReport()
    rows = "".join(f"11/02/2025,{at},7,{n},,,\n" for n, at in enumerate(["0045", "0100", "0100", "0200"]))
    assert read(UTDF + rows, report) == {"a NB L 11-02 00:45+15": 0, "a NB L 11-02 02:00+15": 3}
    assert "clocks repeat" in report.notices[0]


@pytest.mark.parametrize(("name", "rows"), [("calibration_counts", 6), ("counts", 0), ("study", 0)])
@pytest.mark.parametrize("layout", ["utdf", "two rows with sums"])
def test_only_the_name_makes_a_sheet_calibrate(tmp_path, layout, name, rows):
    signals = f"intersection_id,timezone,name,synchro_id\na,{ZONE},Main St & 1st Ave,7\n"
    (tmp_path / "intersections.csv").write_text(signals)
    (tmp_path / "model.csv").write_text("[Network]\nNetwork Settings\n")
    (tmp_path / f"{name}.csv").write_text(SAME_COUNTS[layout])
    counts = Dataset(tmp_path, FileOptions(), ReadReport(), needs=()).sites["a"].calibration_counts
    assert (len(counts), sum(one.count for one in counts)) == (rows, 105 if rows else 0)


@pytest.mark.parametrize(
    ("written", "day"), [("03/02/2025", "03-02"), ("03.02.2025", "02-03"), ("17/06/2025", "06-17")]
)
def test_a_utdf_date_is_month_first_unless_the_file_shows_otherwise(read, written, day):
    assert read(f"{UTDF}{written},0700,7,5,,,\n{written},0715,7,6,,,\n") == {
        f"a NB L {day} 07:00+15": 5,
        f"a NB L {day} 07:15+15": 6,
    }


def test_utdf_counts_of_one_day_in_two_months_are_not_taken_for_a_run_of_days(read):
    rows = "".join(f"{day},{time},7,5,,,\n" for day in ("01/06/2025", "02/06/2025") for time in ("0700", "0715"))
    assert {name.split()[3] for name in read(UTDF + rows)} == {"01-06", "02-06"}


@pytest.mark.parametrize("end", ["00:00", "24:00", "23:59:59.990"])
def test_the_last_count_of_a_date_ends_on_the_next(read, end):
    counts = read(f"intersection_id,approach,turns,date,start,end,count\na,NB,T,2025-06-17,23:45,{end},4\n")
    assert counts == {"a NB T 06-17 23:45+15": 4}


def test_open_data_names_a_signal_by_its_number(read):
    header = "count_date,location_name,px,start_time,end_time,e_appr_cars_r,w_appr_cars_l\n"
    counts = read(f"{header}2025-06-17,Elm / Oak,12,2025-06-17T07:00:00,2025-06-17T07:15:00,3,4\n")
    assert counts == {"12 WB R 06-17 07:00+15": 3, "12 EB L 06-17 07:00+15": 4}
