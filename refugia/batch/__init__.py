"""Headless runs: a job is cut into tasks, workers advance them, and a journal keeps the output."""
