"""What stands above and beside a connection list is understood, refused or warned of."""

import numpy as np
import pytest
from frontend_helpers import ideal, neurons
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pynn_neuromorph.frontend.connection_files import read_connections

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EXPECTED = [[4, 5, 0.25, 2], [1203, 0, 0.5, 1.5]]
PLAIN = "4 5 0.25 2\n1203 0 0.5 1.5\n"
SWAPPED = "4 5 2 0.25\n1203 0 1.5 0.5\n"
CSV = PLAIN.replace(" ", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("headers") / "list.csv"

    def write_and_read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        table = read_connections(path, False, ["weight", "delay"])
        order = [0, 1, *(2 + table.names.index(name) for name in ("weight", "delay"))]
        return table.values[:, order].tolist()

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "# pre_idx post_idx delay weight\n" + SWAPPED,
        "# source target delay_ms weight_nA\n" + SWAPPED,
        "# post_id pre_id weight delay\n5 4 0.25 2\n0 1203 0.5 1.5\n",
        "# Format: (preNeuron, postNeuron, delay, weight)\n# written by my own script\n" + SWAPPED,
        "# d = 1, w = 2\n\t4\t5\t\t0.25\t2\n\t1203\t0\t\t0.5\t1.5\n",
        "% from to delay/ms weight/nA\n" + SWAPPED,
        "# pre post delay weight note\n4 5 2 0.25 seen 3 times\n1203 0 1.5 0.5\n",
        "# from retina to cortex\n# weights\n" + PLAIN,
        ",i,j,weight,delay\n0,4,5,0.25,2.0\n1,1203,0,0.5,1.5\n",  # pandas
        "\ti\tj\tweight\tdelay\n0\t4\t5\t0.25\t2.0\n1\t1203\t0\t0.5\t1.5\n",
        ",0,1,2,3\n0,4.0,5.0,0.25,2.0\n1,1203.0,0.0,0.5,1.5\n",
        "Unnamed: 0,i,j,w,d\na,4,5,0.25,2\nb,1203,0,0.5,1.5\n",
        '"","V1","V2","V3","V4"\n"1",4,5,0.25,2\n"2",1203,0,0.5,1.5\n',  # R
        '"i" "j" "weight..nA." "delay"\n"1" 4 5 0.25 2\n"2" 1203 0 0.5 1.5\n',
        '"";"i";"j";"weight";"delay"\n"1";4;5;0,25;2\n"2";1203;0;0,5;1,5\n',
        "Var1,Var2,Var3,Var4\n" + CSV,  # MATLAB
        "Note,i,j,w,d\nlayer #1,4,5,0.25,2\nlayer #2,1203,0,0.5,1.5\n",
        "\ti\tj\tw\td\tnote\n0\t4\t5\t0.25\t2\t\n1\t1203\t0\t0.5\t1.5\tweak\n",
        "#,i,j,w,d\n1,4,5,0.25,2\n2,1203,0,0.5,1.5\n",
        "\ti\tj\tw\td\n4\t5\t0.25\t2\n1203\t0\t0.5\t1.5\n",
        "i\tj\tw\t\td\n4\t5\t0.25\t\t2\n1203\t0\t0.5\t\t1.5\n",
        "Run 3 of 12 from V1 to V2,,,\nSeed,42\n,,,\nPre neuron,Post neuron,Weight,Delay\n" + CSV,
        ",,,,,\n,,i,j,weight,delay\n,,4,5,0.25,2\n,,1203,0,0.5,1.5\n",
        "pre,post,weight (pA),Delay [s]\n4,5,250,0.002\n1203,0,500,0.0015\n",
        "i,j,weight_pA,delay_s\n4,5,250,0.002\n1203,0,500,0.0015\n",
        '"i","j","weight..nA.","delay..s."\n4,5,0.25,0.002\n1203,0,0.5,0.0015\n',
        "i,j,w,Delay in secs\n4,5,0.25,0.002\n1203,0,0.5,0.0015\n",
        "i,j,w (pA),d (ms)\n4,5,250 pA,2 ms\n1203,0,500pA,1.5\n",
        "# weights in nA or uS, after 10 s of a user's run(s)\ni,j,w,d\n" + CSV,
        " i j weight delay\n0 4 5 0.25 2.0\n1 1203 0 0.5 1.5\n",  # pandas, with sep=" "
        'i,j,w,d\n4,5,0.25,2\n"1,203",0,0.5,1.5\n',
        "i;j;w;d\n4;5;0,25;2\n1.203;0;0,5;1,5\n",
        "i,j,weight,delay\n-,-,pA,µs\n4,5,250,2000\n1203,0,500,1500\n",
        "i j weight (nA or µS) delay (ms)\n" + PLAIN,
        'i,j,Notes,w,d\n4,5,"see #3; a ""b"",\nand c",0.25,2\n1203,0,,0.5,1.5\n',
        'i\tj\tw\td\tRemarks\n4\t5\t0.25\t2\tweak; 5" wide, or so\n1203\t0\t0.5\t1.5\n',
        "4,5,0.25,2,weak; maybe\n1203,0,0.5,1.5,\n",
        "i;j;w;d\n4;5;0,25;2\n1\xa0203;0;0,5;1,5\n",
        "```csv\ni,j,w,d\n" + CSV + "```\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_it_is_understood(read, text, encoding):
    assert read(text, encoding) == EXPECTED


def test_the_other_numbers_tell_thousands_from_fractions(read):
    assert read('"1,203",0,"1,250.5",1\n') == [[1203, 0, 1250.5, 1]]
    assert read("1.203;0;1.250,5;1,250\n") == [[1203, 0, 1250.5, 1.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# a b delay weight\n" + SWAPPED, "1: 'a' is not"),
        ("# pre post lag strength\n" + SWAPPED, "1: 'lag' is not"),
        ("# pre post weight\n" + PLAIN, "2: expected 3 values"),
        ("von nach Verzug Gewicht\n" + SWAPPED, "1: 'von' is not"),
        ("i,j,weight,dealy\n" + CSV, "1: 'dealy' is not"),
        ("i,j,,delay\n" + CSV, "1: a column of numbers has no name"),
        ("i,j,w,weight\n" + CSV, "1: the header must name i, j, and no column twice"),
        ("i,j,weight (nS),delay\n" + CSV, "1: weight is given in 'nS', which cannot be .* nA"),
        ("i (1-based),j,w,d\n" + CSV, "1: i is given in '1-based'"),
        ("i,j,w,d\n-,-,nA,steps\n" + CSV, "2: 'steps' is not a number or a unit"),
        ("i j w d\n0 " + PLAIN, "2: expected 4 values .* An index column needs a name"),
        ("4 5 0.25 2 s\n", "1: expected 4 values"),
        ("i,j,w,d\n4,x,y,z\n" + CSV, "2: .* is not a number"),
        ("# i j w d\n" + PLAIN + "# i j d w\n" + SWAPPED, "4: the columns change"),
        ("i j w d\n# columns = ['i', 'j', 'delay', 'weight']\n" + PLAIN, "2: the columns change"),
    ],
)
def test_it_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=f"list.csv, line {cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "doubt", "more"),
    [
        ("0,1,2,3\n" + CSV, "1: '0,1,2,3' may be a row.* read as a header", []),
        ("0,1,2,3\n" + CSV + "1,1,1,1\n", "1: .* read as a row", [[0, 1, 2, 3], [1, 1, 1, 1]]),
        ("My network,,,\n,,,\n" + CSV, "1: it is passed over as a title", []),
        ("i,j,w,d,\n4,5,0.25,2,0\n1203,0,0.5,1.5,1\n", "1: the column '' is passed over", []),
        ("# delay in ms, weight in nA\n" + PLAIN, "1: the comment", []),
        ("# weight (pA)\n" + PLAIN, "1: it mentions the unit 'pA'", []),
        ("# delays in seconds\n" + PLAIN, "1: it mentions the unit 'seconds'.* to delay", []),
        ("Weights in pA\n\ni,j,w,d\n" + CSV, "1: it mentions the unit 'pA'.* to weight", []),
        ("# von nach Gewicht Verzug\n" + PLAIN, "1: the comment .* may be a header", []),
        ("# each has a source, a target, the delay and the weight\n" + PLAIN, "1: the comment", []),
        ("i,j,w,d,length\n4,5,0.25,2,7\n1203,0,0.5,1.5,8\n", "1: the column 'length' is pass", []),
        ("i,j,w,d,receptor\n4,5,0.25,2,GABA\n1203,0,0.5,1.5\n", "1: the column 'receptor'", []),
        ('4 5 0.25 2\n1203 0 0.5 1.5 "a\n7 7 1 1 b"\n', "2: a quote opens here", []),
    ],
)
def test_it_is_warned_of(read, text, doubt, more):
    with pytest.warns(UserWarning, match=f"list.csv, line {doubt}"):
        assert sorted(read(text)) == sorted(EXPECTED + more)


def test_a_file_with_nothing_in_it_is_warned_of(tmp_path):
    (tmp_path / "list.csv").touch()
    with pytest.warns(UserWarning, match="list.csv has no header and no rows"):
        assert len(read_connections(tmp_path / "list.csv", False, ["weight"]).values) == 0


def test_points_among_semicolons_may_be_thousands(read):
    with pytest.warns(UserWarning, match="'1.250' is read as a fraction"):
        assert read("0;1;1.250;1\n") == [[0, 1, 1.25, 1]]


@settings(derandomize=True, database=None, deadline=None, max_examples=40, phases=[Phase.generate])
@given(
    rows=st.lists(st.tuples(*[st.integers(0, 999)] * 2, *[st.floats(0, 99)] * 2), max_size=4),
    order=st.permutations(["i", "j", "weight", "delay", "remark"]),
    remark=st.text("ab1 ,;#\"'\t", max_size=8),
    separator=st.sampled_from(",;\t"),
    index=st.booleans(),
)
def test_whatever_pandas_saves_reads_back(read, rows, order, remark, separator, index):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(rows, columns=["i", "j", "weight", "delay"])
    frame = frame.assign(remark="a" + remark)[order]
    assert read(frame.to_csv(sep=separator, index=index)) == [list(row) for row in rows]


@pytest.mark.parametrize(
    ("cell_type", "unit"), [("IF_curr_exp", "pA"), ("IF_cond_exp", "nS"), ("IF_curr_delta", "uV")]
)
def test_a_weight_is_converted_to_the_unit_of_its_target(tmp_path, cell_type, unit):
    sim = ideal()
    (tmp_path / "list.txt").write_text(f"i j weight_{unit}\n0 0 50\n")
    target = sim.Population(1, getattr(sim, cell_type)())
    wires = sim.Projection(neurons(sim), target, sim.FromFileConnector(tmp_path / "list.txt"))
    np.testing.assert_allclose(wires.get("weight", "list"), [(0, 0, 0.05)])
