function mpc = needs_branching
% Six buses on a ring that need branching under --no-bus-cuts, --no-psd or --preset research.
% With both the bus-current cuts and the PSD constraint, as by default, they close at the root.
%
% The load is light and the generators cannot absorb reactive power. A relaxation burns the
% surplus in losses that no voltages can produce, and the local optima lie far apart.
% Made for lrqc-bnb; it models no real network.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	40	10	0	0	1	1	0	345	1	1.08	0.92;
	2	1	40	10	0	0	1	1	0	345	1	1.08	0.92;
	3	2	48	12	0	0	1	1	0	345	1	1.08	0.92;
	4	1	56	14	0	0	1	1	0	345	1	1.08	0.92;
	5	2	56	14	0	0	1	1	0	345	1	1.08	0.92;
	6	1	32	8	0	0	1	1	0	345	1	1.08	0.92;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	300	0	1	100	1	400	0;
	3	0	0	300	0	1	100	1	400	0;
	5	0	0	300	5	1	100	1	400	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.02	0.14	0.12	0	0	0	0	0	1	-360	360;
	2	3	0.05	0.3	0.3	0	0	0	0	0	1	-360	360;
	3	4	0.04	0.27	0.29	0	0	0	0	0	1	-360	360;
	4	5	0.05	0.28	0.25	0	0	0	0	0	1	-360	360;
	5	6	0.02	0.19	0.18	0	0	0	0	0	1	-360	360;
	6	1	0.015	0.18	0.2	0	0	0	0	0	1	-360	360;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.055	10	0;
	2	0	0	3	0.045	10	0;
	2	0	0	3	0.05	10	0;
];
