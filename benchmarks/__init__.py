"""Speed and quality beside peers. Run with `make benchmarks`."""
