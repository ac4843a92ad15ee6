"""pandapower's own power flow must satisfy the equations of the converted network."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.converter.matpower import to_mpc

from lrqc_bnb import read_case
from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import solved

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def net():
    """A feeder with odd indices, a line out of service, fused buses and iron losses."""
    net = pp.create_empty_network()
    for index, kv in ((10, 110), (3, 20), (4, 20), (8, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 10, vm_pu=1.02)
    pp.create_transformer(net, 10, 3, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_switch(net, 3, 4, "b")
    for in_service in (False, True):
        pp.create_line(net, 4, 8, 3, "NA2XS2Y 1x240 RM/25 12/20 kV", in_service=in_service)
    pp.create_load(net, 8, 5, 1)
    return net


def test_the_only_feasible_point_is_pandapowers_power_flow(net):
    network = read_case(net, objective="losses")
    assert net["_ppc"] is None
    assert network.buses.ids.tolist() == [11, 4, 9]
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    point, theirs = solved(network), net.res_bus.loc[network.buses.ids - 1]
    np.testing.assert_allclose(point.vm, theirs.vm_pu, atol=1e-7)
    np.testing.assert_allclose(np.degrees(point.va), theirs.va_degree, atol=1e-5)
    assert point.cost(network) == pytest.approx(net.res_ext_grid.p_mw[0] - 5, rel=1e-5)


def test_costs_are_kept(net):
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=30)
    network = read_case(net)
    pp.runpp(net, numba=False)
    assert solved(network).cost(network) == pytest.approx(30 * net.res_ext_grid.p_mw[0])


def test_iron_losses_in_an_exported_file_are_kept(net, tmp_path):
    to_mpc(net, str(tmp_path / "a.mat"), init="flat")
    exported = read_case(tmp_path / "a.mat", objective="losses")
    assert exported.buses.gs == pytest.approx(read_case(net, objective="losses").buses.gs)
    assert exported.buses.gs.sum() == pytest.approx(0.014, rel=0.1)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: pp.create_svc(net, 8, 1, -10, 1, 90), "svc 0: such elements"),
        (lambda net: net.load.replace({"bus": {8: 7}}, inplace=True), "load 0: its bus is not"),
        (lambda net: net.line.drop(columns="length_km", inplace=True), "length_km"),
        (lambda net: pp.create_load(net, 8, 1, const_z_p_percent=50), "voltage-dependent"),
        (lambda net: pp.create_impedance(net, 3, 8, 0.1, 0.1, 9, rtf_pu=0.2), "direction"),
        (lambda net: pp.create_gen(net, 8, 1), "cannot convert it: .*min_p_mw"),
    ],
)
def test_refusals(net, add, message):
    add(net)
    with pytest.raises(CaseError, match=message):
        read_case(net, objective="losses")
