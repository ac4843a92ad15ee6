"""The columns of MATPOWER's tables, counted from 0."""

from enum import IntEnum


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)
    RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(16, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
    ANGMIN, ANGMAX, PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(11, 21)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
    QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)
    MU_PMIN, MU_PMAX, MU_QMINF, MU_QMAXF, MU_QMINT, MU_QMAXT = range(17, 23)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


class BusType(IntEnum):
    PQ, PV, REF, NONE = range(1, 5)


class CostModel(IntEnum):
    PW_LINEAR, POLYNOMIAL = range(1, 3)


class ChangeColumn(IntEnum):
    """Of a change table. The next four are the codes in it, without MATPOWER's prefix CT_."""

    LABEL, PROB, TABLE, ROW, COL, CHGTYPE, NEWVAL = range(7)


class ChangedTable(IntEnum):
    TBUS, TGEN, TBRCH, TAREABUS, TAREAGEN, TAREABRCH = range(1, 7)
    TLOAD, TAREALOAD, TGENCOST, TAREAGENCOST = range(7, 11)


class ChangeType(IntEnum):
    REP, REL, ADD = range(1, 4)


class ChangedLoad(IntEnum):
    LOAD_ALL_PQ, LOAD_FIX_PQ, LOAD_DIS_PQ, LOAD_ALL_P, LOAD_FIX_P, LOAD_DIS_P = range(1, 7)


class ChangedCost(IntEnum):
    MODCOST_F, MODCOST_X = -1, -2


NO_LIMIT = 1e10  # for a rating or a side constraint, this and more mean none
NO_ANGLE_LIMIT = 360.0  # degrees; this and more mean none
