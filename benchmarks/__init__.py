"""Benchmarks of speed and memory, with other programs measured in the same run for comparison.

`python -m benchmarks` runs them all, and prints the tables of docs/performance.md.
"""
