"""Speed and memory, measured side by side against baselines. Run with `make bench`."""
