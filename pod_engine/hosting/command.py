"""The command line, to which a host adds its commands."""

from pod_engine.cli.app import app, main

__all__ = ["app", "main"]
