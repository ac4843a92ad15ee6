"""The pictures of figures.py. Each module has `add_arguments(parser)` and `run(args)`."""
