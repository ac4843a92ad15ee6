function mpc = infeasible
% Three buses with no feasible operating point.
%
% Generation and line ratings are ample, but the lines cannot deliver the load of bus 3 at a
% voltage of 0.95 or more. Made for lrqc-bnb; it models no real network.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	345	1	1.05	0.95;
	2	2	40	10	0	0	1	1	0	345	1	1.05	0.95;
	3	1	180	70	0	0	1	1	0	345	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	300	-300	1	100	1	300	0;
	2	0	0	300	-300	1	100	1	300	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.1	0.04	300	0	0	0	0	1	-60	60;
	1	3	0.04	0.3	0.06	300	0	0	0	0	1	-60	60;
	2	3	0.05	0.35	0.06	300	0	0	0	0	1	-60	60;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.02	12	0;
	2	0	0	3	0.03	15	0;
];
