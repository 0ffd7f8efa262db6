"""Whether a receiver's time tags, code and phase tell one story, and their correct if not."""
