"""The published results, recomputed: what each source claims, and what its equations give."""
