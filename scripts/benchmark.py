"""Run the module of sets/ that the first argument names."""

import runpy
import sys

if __name__ == "__main__":
    runpy.run_module(f"sets.{sys.argv.pop(1).replace('-', '_')}", run_name="__main__")
