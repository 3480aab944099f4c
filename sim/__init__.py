"""RTL engines, benches, sweeps and benchmarks."""
