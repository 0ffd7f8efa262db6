"""The released name of `pod_engine.formats.reader`."""

from pod_engine.formats.reader import Reader, list_files, read_bytes, read_paths

__all__ = ["Reader", "list_files", "read_bytes", "read_paths"]
