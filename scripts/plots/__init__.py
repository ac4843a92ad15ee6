"""The pictures of figures.py. The module of each has `add_arguments(parser)` and `run(args)`."""
