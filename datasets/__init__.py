"""Synthetic models for the demo, the tests and the benchmarks. Not installed."""
