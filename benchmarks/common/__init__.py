"""What several benchmarks share: data, simulators, timers and tables."""
