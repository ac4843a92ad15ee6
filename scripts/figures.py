"""Run the module of plots/ that the first argument names."""

import runpy
import sys

if __name__ == "__main__":
    runpy.run_module(f"plots.{sys.argv.pop(1).replace('-', '_')}", run_name="__main__")
