function mpc = two_optima
% Four buses on a ring, where a local solve from a flat start finds the worse of two optima.
%
% The generators cannot absorb the lines' charging, so heavy flows must burn it: one of the two
% has to carry most of the load. Made for lrqc-bnb; it models no real network.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	55	14	0	0	1	1	0	345	1	1.08	0.92;
	2	1	80	20	0	0	1	1	0	345	1	1.08	0.92;
	3	2	80	20	0	0	1	1	0	345	1	1.08	0.92;
	4	1	75	19	0	0	1	1	0	345	1	1.08	0.92;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	145	0	300	10	1	100	1	600	0;
	3	145	0	300	-3	1	100	1	600	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.02	0.24	0.28	0	0	0	0	0	1	-360	360;
	2	3	0.04	0.43	0.42	0	0	0	0	0	1	-360	360;
	3	4	0.075	0.47	0.4	0	0	0	0	0	1	-360	360;
	4	1	0.035	0.24	0.21	0	0	0	0	0	1	-360	360;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.05	11.5	0;
	2	0	0	3	0.05	11.5	0;
];
