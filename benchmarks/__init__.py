"""Speed and memory. Each module prints Markdown; `python -m benchmarks` runs them all."""
