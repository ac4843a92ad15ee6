"""What the benchmarks share: cases, measured runs and tables."""
