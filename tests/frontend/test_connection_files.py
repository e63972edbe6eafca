"""`FromFileConnector` and `Projection.save`."""

import re

import numpy as np
import pytest
from frontend_helpers import ideal, neurons
from hypothesis import given, settings
from hypothesis import strategies as st
from pyNN import errors
from pyNN.recording import files

from pynn_neuromorph.frontend.connection_files import read_connections

EXPECTED = [(0, 1, 0.5, 1.0), (2, 0, 0.25, 2.5)]
PLAIN = "0 1 0.5 1.0\n2 0 0.25 2.5\n"
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def load(file, distributed=False):
    sim = ideal()
    made = sim.Projection(
        neurons(sim, 3), neurons(sim, 2), sim.FromFileConnector(file, distributed)
    )
    return made.get(["weight", "delay"], "list")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("connections") / "list.txt"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\n\n0\t1\t0.5\t1.0\t\r\n  \r\n2\t0\t.25\t2.5e0",
        "0,1,0.5,1.0,\r2, 0, 0.25, 2.5 # strong\r,,,\r",
        '"i","j","weight","delay"\n"0","1","0.5","1"\n2,0,"0,25",2.5\n',
        "sep=;\nI;J;Weight;Delay\n0;1;0,5;1\n2;0;0,25;2,5\n;;;\n",
        "0\t1\t0,5\t1\n2\t0\t0,25\t2,5\n",
        "delay,post,weight,pre\n1,1,0.5,0\n2.5,0,0.25,2\n",
        "# columns = ['delay', 'weight']\n0 1 1 0.5\n2 0 2.5 0.25\n",
        "# j i delay (ms) weight (nA)\n1 0 1 0.5\n0 2 2.5 0.25\n",
        "# from target to source\n" + PLAIN,
        "i j weight delay\n0 1 0.5 1.0\ni j weight delay\n2 0 0.25 2.5\n",
    ],
)
def test_lists_as_people_save_them(path, text):
    path.write_bytes(text.encode())
    np.testing.assert_allclose(load(path), EXPECTED)


@pytest.mark.parametrize("text", ["", "\n", "i,j,weight\n", "# none\n", "0 1 0.5 1.0"])
def test_one_row_or_none(path, text):
    path.write_text(text)
    np.testing.assert_allclose(load(str(path)), EXPECTED[: "0" in text])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "1 1 0.5\n", "line 3: expected 4 values"),
        (PLAIN + "1,1,,1\n", "line 3: '' is not a number"),
        (PLAIN + "1 1 nan 1\n", "line 3: 'nan' is not a number"),
        (PLAIN + "\n3 1 0.5 1\n", "line 4: the source index 3 is out of range"),
        (PLAIN + "1 0.5 0.5 1\n", "line 3: the target index 0.5"),
        (PLAIN + "1 1 1e999 1\n", "line 3: weights must be finite"),
        (PLAIN + "1 1 0.5 0\n", "line 3: a delay of 0 ms"),
        (PLAIN + "# columns = ['j', 'i', 'weight', 'delay']\n", "line 3: the columns change"),
        ("0,1,#N/A,1\n", "line 1: '#N/A' is not a number"),
        ("0;1;0,5\n", "line 1: 3 columns need a header"),
        ("0\t1\t1,250\t1\n", "line 1: '1,250' may be a fraction or thousands"),
        ("0;1;0,5;1\n0;1;1.250;1\n", "line 2: '1.250' may be a fraction or thousands"),
        ("i j wieght\n", "line 1: 'wieght' is not a number or one of the columns"),
        ("i weight\n", "line 1: the header must name i, j"),
        ("My network\n" + PLAIN, "line 1: 'My' .* A comment starts with #"),
    ],
)
def test_an_error_names_the_line_and_the_cause(path, text, message):
    path.write_text(text)
    with pytest.raises((ValueError, errors.ConnectionError), match=f"list.txt, {message}"):
        load(path)


@SEEDED
@given(
    rows=st.lists(st.tuples(*[st.integers(0, 10**6)] * 2, *[st.floats(-1e9, 1e9)] * 2), max_size=5),
    order=st.permutations(range(4)),
    header=st.sampled_from(["{}", "# {}", "# columns = [{}]"]),
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_any_spelling_gives_the_same_table(path, rows, order, header, separator, newline, encoding):
    lines = [
        separator.join(str(row[k]) for k in order) for row in [("i", "j", "U", "delay"), *rows]
    ]
    text = newline.join(["# délais", header.format(lines[0]), *lines[1:]])
    path.write_bytes(text.encode(encoding))
    table = read_connections(path, False, ["weight", "delay", "U"])
    columns = dict(zip(["i", "j", *table.names], table.values.T.tolist()))
    assert list(zip(*(columns.get(name, []) for name in ("i", "j", "U", "delay")))) == rows


@SEEDED
@given(st.binary(max_size=40) | st.text("01.,; \t\n\"'#e-ijw\0", max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_name_a_line(path, data):
    path.write_bytes(data)
    try:
        table = read_connections(path, False, ["weight", "delay"])
    except ValueError as error:
        assert re.search(r"list.txt, line \d+: ", str(error))
    else:
        assert table.values.shape == (len(table.lines), 2 + len(table.names))


@pytest.mark.parametrize("count", [0, 1, 9])
@pytest.mark.parametrize("names", ["all", ["delay", "weight"], "weight"])
@pytest.mark.parametrize("effects", ["none", "all"])
def test_a_saved_projection_reads_back_unchanged(sim, path, count, names, effects):
    def build(connector, weight):
        sim.setup(effects=effects)
        pre = sim.Population(3, sim.SpikeSourceArray())
        synapse = sim.StaticSynapse(weight=weight, delay=0.3)
        return sim.Projection(pre, neurons(sim, 2), connector, synapse)

    weight = sim.RandomDistribution("uniform", (-1, -1e-3), rng=sim.NumpyRNG(1))
    saved = build(sim.FixedTotalNumberConnector(count, rng=sim.NumpyRNG(2)), weight)
    saved.save(names, path)
    before = saved.get(["weight", "delay"], "list")
    after = build(sim.FromFileConnector(path), 0.0).get(["weight", "delay"], "list")
    assert len(before) == count
    np.testing.assert_allclose(after, before, rtol=1e-12)


@pytest.mark.parametrize("kind", [files.StandardTextFile, files.PickleFile, files.NumpyBinaryFile])
def test_pynn_file_objects_read_back(path, kind):
    sim = ideal()
    saved = sim.Projection(neurons(sim, 3), neurons(sim, 2), sim.FromListConnector(EXPECTED))
    binary = "b" * (kind is not files.StandardTextFile)
    for name in (str(path), f"{path}.0"):
        saved.save("all", kind(name, "w" + binary))
    for distributed in (True, False):
        np.testing.assert_allclose(load(kind(str(path), "r" + binary), distributed), EXPECTED)
