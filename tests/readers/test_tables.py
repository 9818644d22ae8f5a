import json
from pathlib import Path

import geopandas
import pytest

import geovrp
from tests.town import stops_at

HEADER = "id,lat,lon,type"
DEPOT, SPOT = "hub,45,7.001,depot", "45,7.002,customer"


@pytest.fixture
def solve(run, town):
    town.grid(3)
    town.write()

    def solve(*rows, columns="", fleet=None, options="", status=0):
        Path("stops.csv").write_text("\n".join([HEADER + columns, DEPOT, *rows]) + "\n")
        if fleet:
            Path("fleet.csv").write_text(fleet)
            options += " --fleet fleet.csv"
        return run("solve stops.csv --map town.osm --iterations 20 --json", options, status=status)

    return solve


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("demand", "lots", "`demand` is 'lots'"),
        ("demand", "-1", "at least 0"),
        ("demand", "nan", "`demand` is 'nan'"),
        ("demand", '"1,500"', "`demand` is '1,500'"),
        ("priority", "1.5", "whole number"),
        ("open", "8 o'clock", "is not a time"),
        ("open", "2027-02-30T08:00", "is not a time"),
        ("open,close", "12:00,09:00", "`close` ends at 09:00, before `open` begins at 12:00"),
        ("windows", "08:00-09:00;17:00-14:00", "ends at 14:00, before"),
        ("windows", "08:00", "Write it as"),
        ("windows,open", "08:00-09:00,08:00", "Keep one"),
        ("open,close", "2027-01-01T08:00,2027-01-01T09:00Z", "time zone"),
        ("deliver_to", "nobody", "no customer's id"),
        ("deliver_to", "bakery", "cycle: bakery -> bakery"),
        ("note", "a,b", "beyond the last column"),
    ],
)
def test_a_bad_cell_is_named_by_file_row_and_id(solve, column, value, message):
    error = solve("", f"bakery,{SPOT},{value}", columns=f",{column}", status=2).stderr
    assert "stops.csv, row 4" in error and message in error


def test_all_bad_rows_are_reported_at_once(solve):
    rows = "a,,7,customer", "a,45,7,customer", "b,95,7,customer", "c,45,7,kiosk", "d,45,7,charger"
    error = solve(*rows, status=2).stderr
    for expected in (
        "row 3 (a): it has no position",
        "row 4 (a): this id is also in row 3",
        "row 5 (b): lat 95",
        "row 6 (c): `type` is 'kiosk'",
        "row 7 (d): a charger needs its power",
    ):
        assert expected in error


def test_a_longer_cycle_of_shipments_is_spelt_out(solve):
    rows = f"a,{SPOT},b", f"b,{SPOT},c", f"c,{SPOT},b"
    assert (
        "row 4 (b): `deliver_to` goes round in a cycle: b -> c -> b"
        in solve(*rows, columns=",deliver_to", status=2).stderr
    )


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ("id,depot\nvan,hbu", "row 2 (van): `depot` is 'hbu', which is no depot"),
        ("id,end\nvan,a", "row 2 (van): `end` is 'a'"),
        ("id\nvan\nvan", "row 3 (van): this id is also in row 2"),
        ("id,count\nvan,2\nvan-2,1", "row 3 (van-2): one of the vehicles of 'van'"),
        ("id,count\nvan,1.5", "whole number"),
        ("id,profile\nvan,boat", "`profile` is 'boat'"),
        ("id,shift_start,shift_end\nvan,17:00,08:00", "row 2 (van): `shift_end` ends at 08:00"),
        ("id,break_open\nvan,12:00", "no `break_min`"),
        ("id,shift_end,break_min,break_open\nvan,11:00,30,12:00", "does not fit in the shift"),
        ("id,capacity_m3\nvan,3", "has no `capacity_kg`"),
        ("id,battery_kwh\nvan,40", "row 2 (van): it has `battery_kwh` but no `kwh_per_km`"),
        ("id,battery_kwh,kwh_per_km,start_kwh\nvan,40,0.2,50", "`start_kwh` is 50"),
        ("id,temp_max\nvan,8", "no `temp_min` or `warming_per_min` or `cooling_per_min`"),
        ("temp_min,temp_max,warming_per_min,cooling_per_min\n8,2,1,1", "below the `temp_min`"),
        ("temp_min,temp_max,warming_per_min,cooling_per_min\n2,8,1,0", "`cooling_per_min` is 0"),
        ("id,capacity_kg\n", "no rows"),
    ],
)
def test_a_bad_fleet_is_named(solve, fleet, message):
    error = solve(f"a,{SPOT},1", columns=",demand_kg", fleet=fleet, status=2).stderr
    assert "fleet.csv" in error and message in error


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (",demnad", "--capacity 5", "Did you mean 'demand'?"),
        (",demnad_kg", "--capacity 5", "Did you mean 'demand_kg'?"),
        (",demand", "", "no capacity was given"),
        (",floor", "--capacity 5", "the capacity limits nothing"),
    ],
)
def test_what_has_no_effect_gets_a_warning(solve, columns, options, message):
    assert message in solve(f"a,{SPOT},1", columns=columns, options=options).stderr


def test_two_columns_with_one_meaning_are_refused(solve):
    assert "'lat' and 'LAT'" in solve(f"a,{SPOT},46", columns=",LAT", status=2).stderr


@pytest.mark.parametrize(
    "content",
    [
        b"id,lat,lon,demand\n007,45.001,7.5,1.5\n",
        b"\xef\xbb\xbf ID , Latitude ,LNG,Demand,\r\n007, 45.001,7.5 ,1.5,\r\n,,,,\r\n",
        b"id;lat;lon;demand\n007;45,001;7,5;1,5\n",
        "id\tlat\tlon\tdemand\n007\t45.001\t7.5\t1.5\n".encode("utf-16"),
    ],
)
def test_ways_of_saving_a_table_read_alike(tmp_path, content):
    (tmp_path / "stops.csv").write_bytes(content)
    stops = geovrp.read_stops(tmp_path / "stops.csv")
    assert stops.to_wkt().to_dict("records") == [
        {"id": "007", "demand": 1.5, "geometry": "POINT (7.5 45.001)"}
    ]


def test_csv_geojson_and_projected_frames_give_the_same_plan(town, tmp_path):
    town.grid(3)
    table = stops_at(
        (100, 0), (200, 300), (300, 400), type=["depot", None, None], demand=[None, 2, 2]
    )
    frame = geopandas.GeoDataFrame(
        table.drop(columns=["lat", "lon"]),
        geometry=geopandas.points_from_xy(table.lon, table.lat),
        crs=4326,
    )
    table.to_csv(tmp_path / "stops.csv", index=False)
    frame.to_file(tmp_path / "plain.geojson")
    frame.to_crs(32632).to_file(tmp_path / "projected.geojson")
    sources = [table, frame.to_crs(3857).set_index("id"), geovrp.read_stops(tmp_path / "stops.csv")]
    sources += [tmp_path / name for name in ("stops.csv", "plain.geojson", "projected.geojson")]
    problems = [geovrp.Problem.on_roads(town.roads(), source, capacity=3) for source in sources]
    plans = {
        json.dumps(geovrp.solve(p, iterations=50, threads=1).summary()["routes"]) for p in problems
    }
    assert len(plans) == 1 and len(json.loads(plans.pop())) == 2
