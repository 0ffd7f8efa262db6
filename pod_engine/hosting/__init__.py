"""What a program that hosts the engine needs beyond the public API. The platform is that program.

The platform imports only `pod_engine` and the modules of this package, and import-linter holds
that. So an inner module can be moved or split without a change to the platform, and these short
lists are all that it depends on. They are no promise to other users. There is one module for each
topic, so that a process loads only what it uses.
"""

from pod_engine.concurrency import usable_cores
from pod_engine.version import VERSION

__all__ = ["VERSION", "usable_cores"]
