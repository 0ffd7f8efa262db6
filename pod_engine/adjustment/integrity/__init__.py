"""The error bound of an orbit: its formal error, and its distance to the other hypotheses."""
