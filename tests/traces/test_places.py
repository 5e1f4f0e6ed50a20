"""Places in degrees, through every command that takes them."""

import json
from pathlib import Path

import numpy as np
import pytest

import cacheopt

FAR = "id,lat,lon\nATL,33.64,-84.43\nBKK,13.68,100.75\nCCU,22.65,88.45\n"
DATE_LINE = "id,lat,lon\nATL,33.64,-84.43\neast,-16.8,179.99\nwest,-16.8,-179.99\n"


def written(**files):
    for name, content in files.items():
        Path(f"{name}.csv").write_text(content)


def kilometres(sites, **options):
    instance = cacheopt.generate(sites=sites, topology="distance", distance_price=0.001, files=3, **options)
    return instance.peer - 180, "\n".join(instance.meta.get("notes", []))


@pytest.mark.parametrize(("sites", "apart"), [(FAR, 1637), (DATE_LINE, 2.13)])
def test_sites_anywhere_on_earth_have_their_true_distance(cli, sites, apart):
    written(sites=sites, demand="cell,file,rate\nATL,a,1\n", log="time,item\n1,a\n")
    assert kilometres("sites.csv")[0][1, 2] == pytest.approx(apart, rel=0.003)
    for table in "demand.csv", "log.csv":
        learned = cacheopt.learn(table, sites="sites.csv", distance_price=0.001, capacity=1)
        assert learned.peer[1, 2] - 180 == pytest.approx(apart, rel=0.003)


def test_reach_and_the_nearest_site_hold_across_the_date_line(cli):
    written(sites=DATE_LINE, places="lat,lon\n-16.8,-179.999\n", log="user,time,item,lat,lon\nu,1,a,-16.8,180.004\n")
    covered = cacheopt.generate(sites="sites.csv", places="places.csv", reach=1000, distance_price=1, files=3)
    moving = cacheopt.learn("log.csv", sites="sites.csv", positions="log.csv", reach=1000, distance_price=1, capacity=1)
    for instance, metres in (covered, 958), (moving, 639):
        _, cell, price = instance.links
        assert cell.tolist() == [2] and price[0] - 180 == pytest.approx(metres, abs=1)


def test_the_nearest_site_is_the_nearest_on_the_globe(cli):
    # Near the pole 30 degrees of longitude are 290 km, and 5 of latitude are 556 km.
    tropics = "".join(f"v,{time},a,0,10\n" for time in range(5))
    written(sites="id,lat,lon\nbeside,85,30\nsouth,80,0\n", log=f"user,time,item,lat,lon\n{tropics}u,6,b,85,0\n")
    learned = cacheopt.learn("log.csv", sites="sites.csv", positions="log.csv", method="counts", capacity=1)
    assert learned.demand[:, 1].tolist() == [1, 0]


def test_close_sites_are_neighbours_among_far_ones(cli):
    written(sites=FAR + "DMK,13.69,100.75\n", log="time,item\n1,a\n")
    assert cacheopt.learn("log.csv", sites="sites.csv", tiers=[240], capacity=1).peer[1, 3] == 240


def test_degrees_under_x_and_y_get_a_note_whose_advice_works(cli):
    written(sites="X,Y,id\n13.4050,52.5200,1\n13.3040,52.5070,2\n13.5400,52.4500,3\n")
    assert "if they are degrees, give --columns sites.lon=X --columns sites.lat=Y" in kilometres("sites.csv")[1]
    apart, notes = kilometres("sites.csv", columns={"sites.lon": "X", "sites.lat": "Y"})
    assert apart[0, 1:] == pytest.approx([7, 12], abs=0.05) and "degrees" not in notes


@pytest.mark.parametrize("rows", ["10,20\n50,80\n", "0.13,0.71\n0.92,0.05\n", "410.27,88.31\n97.13,20.77\n"])
def test_a_field_in_metres_gets_no_such_note(cli, rows):
    written(sites=f"x,y\n{rows}")
    assert "degrees" not in kilometres("sites.csv")[1]


def test_fixes_at_zero_do_not_stretch_the_town(cli):
    corners = ["39.70,-105.00", "39.75,-105.00", "39.70,-104.95", "39.75,-104.95"]
    rows = [f"u{i % 4},{i},{corners[i % 4]},a\n" for i in range(24)]
    written(
        log="user,time,lat,lon,item\n" + "".join(rows),
        fixes="".join(["user,time,lat,lon,x2\n", *rows, "u0,2,0,0,a\n" * 3]),
    )
    status, out, _ = cli(
        "learn",
        "log.csv",
        "--positions",
        "fixes.csv",
        "--cells",
        4,
        "--method",
        "counts",
        "--capacity",
        1,
        "-o",
        "x.json",
    )
    assert status == 0 and "left out 3 fixes at latitude and longitude 0, 0, first fixes.csv: line 26" in out
    assert np.ravel(cacheopt.load("x.json").demand).tolist() == [6, 6, 6, 6]


def test_a_track_with_no_fix_at_all_is_left_out(cli):
    Path("tracks").mkdir()
    written(**{"tracks/a": "time,lat,lon\n1,0,0\n", "tracks/b": "time,lat,lon\n1,50,8\n2,50.1,8\n"})
    written(log="time,user,item\n1,a,x\n2,b,x\n")
    out = cli("replay", "log.csv", "--positions", "tracks", "--capacity", 1, "--policy", "lru,frpl", "--json").out
    assert any("1 of the 2 users in log.csv" in text for text in json.loads(out)["notes"])


def test_a_site_at_zero_is_kept_with_a_note(cli):
    written(sites=FAR + "new,0,0\n")
    assert (
        "sites.csv: line 5: latitude and longitude 0, 0 often stand for an unknown place" in kilometres("sites.csv")[1]
    )
