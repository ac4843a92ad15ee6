"""VSC links against a case that PSS/E solved, and against the circuit worked out by hand."""

import math
import re

import numpy as np
import pytest

from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.support.errors import CaseError
from tests.formats.matpower.solving import proved
from tests.formats.psse.grid import raw_text, read_raw
from tests.formats.samples import matpower_folder

LINK = """\
'LINK', 1, 2.0
1, 1, 1, 100.0, 1.0, 300, 1.5, 0, 0, 0, 1, 40, -30
3, 2, 1, 49.0, 1.0, 100, 0.8, 0, 0, 0, 1, 25, -20"""


def with_link(folder, text=LINK):
    return read_raw(folder, raw_text(vsc=text), dc_lines=True)


def assert_balanced(network, tolerance):
    """At the stored voltages, each converter can supply what its bus lacks, in MW and MVAr."""
    buses, gens, units = network.buses, network.gens, network.units
    point = OperatingPoint(buses.vm, buses.va, gens.pg, gens.qg)
    lacking = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * buses.vm**2
    np.add.at(lacking, network.ends.bus, point.flows(network))
    np.subtract.at(lacking, gens.bus[:units], (gens.pg + 1j * gens.qg)[:units])
    needed = lacking[gens.bus[units:]]
    assert len(needed)
    allowed = gens.pg[units:] + 1j * needed.imag.clip(gens.qmin[units:], gens.qmax[units:])
    assert 100 * needed == pytest.approx(100 * allowed, abs=tolerance)


def test_the_sample_that_psse_solved_balances(tmp_path):
    text = (matpower_folder() / "lib" / "t" / "t_psse_case3.raw").read_text()
    for on in (r"^( \d,   153, +\d+),1,", r"^(  \d),1,(?= +[78]\.)", r"^( 1, 4, 5, 4), 1,"):
        text = re.sub(on, r"\1,0,", text, flags=re.MULTILINE)  # the other kinds of device
    network = read_raw(tmp_path, text, dc_lines=True)
    assert network.source.extras["dcline_name"] == ["VDCLINE1", "VDCLINE2"]
    assert_balanced(network, 0.15)


# With 0.5 kA from bus 1 to bus 2: the record, and what each converter gives to its bus.
FORMS = {
    "a drawing converter at a power factor, in version 35": (
        35,
        '"LINK A      ",1, 4.0000,   1,0.5000,   2,0.5000\n'
        "1, 2, 2, -101.30,0.80000,200.000, 0.200, 50.000,150.00,900.00,0.1, 9.0,-9.0, 1, 0,100.0\n"
        "2, 1, 1,  200.00,1.00000,150.000, 0.400, 40.000,150.00,900.00,0.1,60.0,-50.0, 2, 0,100.0",
        (-101.3 - 75.975j, 99.65 + 30j),
    ),
    "a feeding converter at its least loss, in version 33": (
        33,
        "'LINK B', 1, 2.0000, 1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0\n"
        "1, 1, 1, 120.000,1.02,900.0,2.0,  0.00, 0.0, 0.0,0.5, 70.0,-70.0, 0,100.0\n"
        "2, 2, 2,  58.700,-0.8,100.0,0.2,800.00, 0.0, 0.0,0.5, 70.0,-70.0, 0,100.0",
        (-61.9 + 10j, 58.7 - 44.025j),
    ),
    "two scheduled converters, in version 32": (
        32,
        "'LINK C',1, 0.0000, 1,1.0000\n"
        "2,2,2, 39.5, 1.0, 0.5, 0.0, 0.0, 0.0, 0.0,1.0, 80.0, -60.0, 0, 100.0\n"
        "1,2,1,-40.0, 1.0, -0.2, 0.0, 0.0, 0.0, 0.0,1.0, 80.0, -60.0, 0, 100.0",
        (-40 - 20j, 39.5),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_balance_at_their_stored_voltages(tmp_path, form):
    version, record, given = FORMS[form]
    voltage = np.array([1.02, 0.99 * np.exp(-1j * math.radians(3))])
    current = (voltage - voltage[::-1]) / (0.01 + 0.08j)
    loads = np.array(given) - 100 * voltage * current.conj()
    text = raw_text(
        version,
        bus=("1, 'A', 230, 3, 1, 1, 1, 1.02, 0", "2, 'B', 230, 1, 1, 1, 1, 0.99, -3"),
        load=tuple(f"{k}, '1', 1, 1, 1, {s.real}, {s.imag}" for k, s in enumerate(loads, 1)),
        branch=("1, 2, '1', 0.01, 0.08",),
        vsc=record,
        **dict.fromkeys(("fixed", "generator", "transformer", "switched"), ()),
    )
    assert_balanced(read_raw(tmp_path, text, dc_lines=True), 1e-9)


OPTIONS = {"objective": "losses", "dispatchable_loads": False}


@pytest.mark.parametrize(("smax", "imax"), [(0, 0), (49.2, 0), (0, 260)])
def test_the_losses_and_the_ratings_hold(tmp_path, smax, imax):
    network = with_link(tmp_path, LINK.replace("0.8, 0, 0, 0", f"0.8, 0, {smax}, {imax}"))
    point = proved(network, tmp_path, **OPTIONS).point
    assert 100 * point.pg[-2:] == pytest.approx([-51.05, 49])  # 0.5 kA
    mva = 100 * math.hypot(point.pg[-1], point.qg[-1])
    if smax or imax:
        assert mva == pytest.approx(smax or math.sqrt(3) * 0.110 * point.vm[2] * imax, rel=1e-4)
    else:
        assert mva > 49.2
        assert mva > math.sqrt(3) * 0.110 * point.vm[2] * 260


@pytest.mark.parametrize("off", ["3, 0, 1", "9, 2, 1"], ids=["by its type", "with its bus"])
def test_a_converter_alone_gives_reactive_power(tmp_path, off):
    network = with_link(tmp_path, LINK.replace("3, 2, 1", off))
    assert 100 * network.gens.qmax[-2:] == pytest.approx([40, 0])
    point = proved(network, tmp_path, **OPTIONS).point
    assert 100 * point.pg[-2:] == pytest.approx([-0.3, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3, 2, 1", "3, 1, 1", "both converters hold the DC voltage"),
        ("1, 1, 1, 100.0", "1, 2, 1, -40", "more leaves than enters"),
        ("100.0", "-100.0", "DCSET is -100"),
        ("2.0", "200", "cannot deliver"),
        ("3, 2, 1, 49.0, 1.0", "3, 2, 2, 49.0, 1.02", "ACSET is 1.02"),
        ("1.5, 0, 0, 0", "1.5, 0, 50, 0", "needs 51.05 MVA, but SMAX allows 50"),
        ("1.5, 0, 0, 0", "1.5, 0, 0, 100", "but IMAX allows"),
        ("40, -30", "-40, 30", "MINQ 30 is above MAXQ -40"),
    ],
)
def test_faults(tmp_path, old, new, cause):
    with pytest.raises(CaseError, match=rf"line \d+: VSC DC line: .*{cause}"):
        with_link(tmp_path, LINK.replace(old, new))
