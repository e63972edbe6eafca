"""Events in text and CSV files, and the unit of their times."""

import re

import numpy as np
import pytest
from event_writers import YEAR_2020_US, assert_same, dat, random_events

from pynn_neuromorph.events import read_events

pytestmark = pytest.mark.filterwarnings("error")
ROWS = "1000,50,6,1\n2500,9,3,0\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "50,6,1,1000\n9,3,0,2500\n",
        "50 6 1000 1\n9 3 2500 -1\n",
        ",timestamp,x,y,polarity\n0,1000,50,6,True\n1,2500,9,3,False\n",
        '"t" "x" "y" "p"\n"1" 1000 50 6 TRUE\n"2" 2500 9 3 FALSE\n',
        "Run 3;;;\n;;;\nX;Y;Time (ms);Pol;Remarks\n50;6;1;ON;first, of two\n9;3;2,5;OFF\n",
        "# timestamp[s] x y polarity\n0.001 50 6 1\n0.0025 9 3 0\n",
        "t\tx\ty\tp\nns\tpx\tpx\t-\n1e6\t50\t6\t1\n2.5e6\t9\t3\t0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lists_as_people_save_them(text, encoding, read):
    events = read(text.encode(encoding), ".csv")
    assert (events.t.tolist(), events.origin_us) == ([0, 1.5], 1000)
    assert (events.x.tolist(), events.y.tolist(), events.on.tolist()) == ([50, 9], [6, 3], [1, 0])


@pytest.mark.parametrize(
    "title", ["t_s", "time_s", "Timestamp s", "time\uff08s\uff09", "t [second]"]
)
def test_whole_seconds_are_known_by_their_title(title, read):
    assert read(f"{title},x,y,p\n1,50,6,1\n3,9,3,0\n".encode(), ".csv").t.tolist() == [0, 2000]
    array = np.array([(1, 50, 6, 1), (3, 9, 3, 0)], [(name, int) for name in (title, *"xyp")])
    assert read_events(array).t.tolist() == [0, 2000]


@pytest.mark.parametrize("top", ["240 180\n", "% geometry:240,180\n", "t,x@240,y@180,on\n"])
def test_a_list_can_state_the_size_of_its_sensor(top, read):
    events = read((top + ROWS).encode(), ".txt")
    assert (len(events), events.width, events.height) == (2, 240, 180)


def test_random_lists_in_any_usual_order_and_unit(read):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        written = random_events(seed, first=rng.choice([0, YEAR_2020_US]), n=30)
        order, separator = rng.choice(["txyp", "xypt", "xytp"]), rng.choice([" ", ",", "\t", ";"])
        unit, digits = [("s", 6), ("ms", 3), ("µs", 0)][seed % 3]
        text = ""
        for x, y, t, p in written.tolist():
            whole, part = divmod(t, 10**digits)
            fields = {"x": x, "y": y, "t": f"{whole}.{part:0{digits}}0", "p": p}
            text += separator.join(str(fields[name]) for name in order) + "\n"
        assert_same(read(text.encode(), ".txt", time_unit=unit), written)


def test_an_order_that_is_in_doubt_brings_a_warning(read):
    with pytest.warns(UserWarning, match="read as: t x y p"):
        assert read(b"10 5 6 1\n", ".txt").x.tolist() == [5]


@pytest.mark.parametrize(
    ("first", "last", "unit", "ms"),
    [
        (0, 0.3, "s", 300),
        (1589163147.25, 1589163207.5, "s", 60_250),
        (1589163147.25, 1589166747.25, "s", 3_600_000),
        (0.5, 300_000.5, "us", 300),
        (2**60, 2**60 + 2_048_000, "ns", 2.048),
    ],
)
def test_times_that_are_no_whole_microseconds_bring_a_warning(first, last, unit, ms):
    array = np.zeros(1000, [("t", float), ("x", int), ("y", int), ("p", int)])
    array["t"] = np.linspace(first, last, 1000)
    with pytest.warns(UserWarning, match=re.escape(f"'{unit}', which makes it last {ms:g} ms")):
        assert read_events(array).t[-1] == pytest.approx(ms)
    assert read_events(array, time_unit=unit).t[-1] == pytest.approx(ms)


def test_time_unit_does_not_overrule_a_file(read):
    with pytest.raises(ValueError, match="its times are in ms, so leave out time_unit='s'"):
        read(b"t_ms,x,y,p\n" + ROWS.encode(), ".csv", time_unit="s")
    with pytest.raises(ValueError, match="its times are in us"):
        read(dat(random_events(0)), ".dat", time_unit="ms")
    with pytest.raises(ValueError, match="unknown time_unit 'h'. Use one of: s, ms, us, ns"):
        read(ROWS.encode(), ".csv", time_unit="h")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x,y,p\n" + ROWS + "3000,1,2\n", "line 4: expected 4 values"),
        ("t,x,y,p\n" + ROWS + "3000,1,2,255\n", "line 4: p = 255 is not a polarity"),
        ("t,x,y,p\n" + ROWS + "3000,1.5,2,1\n", "line 4: x = 1.5 is not a pixel"),
        ("t,x,y,p\n" + ROWS + "1e999,1,2,1\n", "line 4: t = inf"),
        ("t,x,y,p\n" + ROWS + "1e300,1,2,1\n", "no clock reaches"),
        ("t (frames),x,y,p\n" + ROWS, "line 1: t is given in 'frames'"),
        ("t,x,y\n1,2,3\n", "line 1: the header must name t, x, y, p"),
        ("1,50,6,1000\n0,9,3,2500\n", "line 1: p = 1000 .* name them in a header"),
        ("t,x,y,p\n", "holds no events"),
    ],
)
def test_an_error_names_the_line_and_the_cause(text, cause, read):
    with pytest.raises(ValueError, match=f"récording.csv': .*{cause}"):
        read(text.encode(), ".csv")
