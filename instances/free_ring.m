function mpc = free_ring
% Seven buses on a ring without angle limits, where the cheapest solution winds.
%
% Each transformer shifts by 30 degrees, 210 in all. At the optimum the angle differences round
% the ring add up to a full turn; holding their sum at 0 gives a dearer point.
% Made for lrqc-bnb; it models no real network.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	60	12	0	0	1	1	0	345	1	1.08	0.92;
	2	2	90	18	0	0	1	1	0	345	1	1.08	0.92;
	3	2	50	10	0	0	1	1	0	345	1	1.08	0.92;
	4	2	110	22	0	0	1	1	0	345	1	1.08	0.92;
	5	2	70	14	0	0	1	1	0	345	1	1.08	0.92;
	6	2	80	16	0	0	1	1	0	345	1	1.08	0.92;
	7	2	100	20	0	0	1	1	0	345	1	1.08	0.92;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	400	-100	1	100	1	250	0;
	2	0	0	400	-100	1	100	1	250	0;
	3	0	0	400	-100	1	100	1	250	0;
	4	0	0	400	-100	1	100	1	250	0;
	5	0	0	400	-100	1	100	1	250	0;
	6	0	0	400	-100	1	100	1	250	0;
	7	0	0	400	-100	1	100	1	250	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.02	0.35	0	0	0	0	1	30	1	-360	360;
	2	3	0.03	0.45	0	0	0	0	1	30	1	-360	360;
	3	4	0.02	0.3	0	0	0	0	1	30	1	-360	360;
	4	5	0.025	0.4	0	0	0	0	1	30	1	-360	360;
	5	6	0.03	0.45	0	0	0	0	1	30	1	-360	360;
	6	7	0.02	0.35	0	0	0	0	1	30	1	-360	360;
	7	1	0.025	0.4	0	0	0	0	1	30	1	-360	360;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.04	10	0;
	2	0	0	3	0.06	12	0;
	2	0	0	3	0.05	11	0;
	2	0	0	3	0.06	13	0;
	2	0	0	3	0.04	10	0;
	2	0	0	3	0.05	12	0;
	2	0	0	3	0.06	11	0;
];
