"""Every form of a prediction gives the same outputs, and a faulty one names its fault."""

import numpy as np
import pandas as pd
import pytest

from lrqc_bnb import InputError
from lrqc_bnb.formats import solution_dict, write_tables
from lrqc_bnb.formats.results.starts import as_start
from tests.formats.samples import read_edited, solved

NAN = float("nan")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Row 2 is out of service, and rows 3 and 4 share bus 2."""
    return read_edited(
        tmp_path_factory.mktemp("case"),
        "mpc.gen = mpc.gen([1 2 2 2], :); mpc.gencost = mpc.gencost([1 2 2 2], :); "
        "mpc.gen(2, GEN_STATUS) = 0;",
    )


def read(network, folder, start):
    if isinstance(start, str):
        path = folder / ("p.json" if start[0] in "[{" else "p.csv")
        path.write_text(start, encoding="utf-8-sig")
        start = path
    return as_start(start, network)


@pytest.mark.parametrize(
    "start",
    [
        [90.5, 40, 20],
        np.array([[90.5, 0, 40, 20]], dtype=np.float32),
        pd.Series([90.5, 40, 20]),
        {4: 20, 3: 40, 1: 90.5},
        {"gen": [{"row": row, "pg": pg} for row, pg in ((1, 90.5), (4, 20), (3, np.int64(40)))]},
        "[90.5, null, 40, 20]",
        '{"pg": {"1": 90.5, "3": 40, "4": 20}}',
        "90.5\n4.0e+01\n20\n",
        "90.5,40,20",
        "pg\n90.5\n40\n20",
        "P (MW)\n90,5\n40\n20",
        "Model 7\n\nBus;ID;Pg [MW]\n2;3;20\n7;1;90,5\n;;\n2;2;40\n",
        ",gen,pg_pu\n0,1,0.905\n1,3,0.4\n2,4,0.2\n",
        "row\tp_kw\n1\t90500\n3\t40000\n4\t20000\n",
    ],
)
def test_outputs_alone(network, tmp_path, start):
    found = read(network, tmp_path, start)
    assert found.pg == pytest.approx([0.905, 0.4, 0.2])
    assert np.isnan(found.vm).all() and not found.notes


@pytest.mark.parametrize(
    "start",
    [
        {"pg": [NAN, 40, 20], "vg": [1.05, 1.01, 1.03]},
        {"pg": [None, 40, 20], "vm": [1.05, 1.02, NAN]},
        {
            "gen": [{"row": 3, "pg": 40, "vg": 1.02}, {"row": 4, "pg": 20}],
            "bus": [{"id": 7, "vm": 1.05}],
        },
        pd.DataFrame({"row": [1, 3, 4], "pg": [NAN, 40, 20], "vg": [1.05, 1.02, NAN]}),
        "row,pg,vm_pu\n1,,1.05\n3,40,NaN\n4,20,1.02\n",
    ],
)
def test_set_points_and_a_slack_that_is_left_out(network, tmp_path, start):
    found = read(network, tmp_path, start)
    assert found.pg == pytest.approx([NAN, 0.4, 0.2], nan_ok=True)
    assert found.vm == pytest.approx([1.05, 1.02, NAN], nan_ok=True)


def test_our_own_outputs_are_starts(network, tmp_path):
    write_tables(tmp_path, network, point := solved(network))
    assert as_start(tmp_path / "gen.csv", network).pg == pytest.approx(point.pg)
    assert as_start(solution_dict(network, point), network).is_feasible(network)


@pytest.mark.parametrize(
    ("start", "note"),
    [
        ([90, 15, 40, 20], "generator row 2 is out of service, so 15 MW"),
        ([0.9, 0.4, 0.2], "read as MW, and add up to 1.5 for a load of 150 MW"),
        ("row,pg,setpoint\n3,40,1\n4,20,1", "column setpoint is not used"),
    ],
)
def test_what_is_doubtful_gets_a_note(network, tmp_path, start, note):
    assert note in read(network, tmp_path, start).notes[0]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([1, 2], "start: pg has 2 values, but needs 4, one for each generator row, or 3"),
        (np.ones((2, 3)), "a single dispatch"),
        ([1, np.inf, 1], "generator row 3: pg is inf"),
        (["a", 1, 1], "pg must be an array of numbers"),
        ({0: 1, 3: 1, 4: 1}, "row 0, which is not in the case"),
        ({"pg": [1, 1, 1], "v": [1, 1, 1]}, "a mapping needs 'pg'"),
        ({"pg": [1, 1, 1], "vm": {7: 345}}, "bus 7: a voltage of 345 is not per unit"),
        ({"gen": [{"row": 3, "pg": 1, "bus": 7}]}, "gen row 3 is at bus 7 here"),
        ({"gen": [{"row": 3, "pg": 1}] * 2}, "gen row 3 is listed twice"),
        ("row,pg\n3,40\n", "p.csv: no pg is given for generator row 4"),
        ("row,pg\n3,40\n3,20\n", "line 3: this generator is already on line 2"),
        ("row,pg\n3,40,5\n4,20\n", "line 2: this row has 3 cells"),
        ("row,pg\n3,forty\n4,20\n", "line 2: pg is 'forty'"),
        ("bus,pg\n2,40\n", "line 2: this must name one generator of bus 2"),
        ("row,pg (%)\n3,40\n4,20\n", "line 1: .* must be in MW or per unit"),
        ("pg\n\n0\n40\n20\n", "line 2: this line may stand for a generator"),
        ("pg\n90\n0\n40\n#DIV/0!\n", "line 5: pg is '#DIV/0!'"),
        ("1,90\n3,40\n4,20\n", "no header line"),
    ],
)
def test_faults(network, tmp_path, start, message):
    with pytest.raises(InputError, match=message):
        read(network, tmp_path, start)
