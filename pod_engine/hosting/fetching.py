"""Which files the public archives have for a day, and downloading them."""

from pod_engine.fetch.archives import load_archives
from pod_engine.fetch.arrivals import Arrival
from pod_engine.fetch.fetching import Status, fetch
from pod_engine.fetch.plan import Wanted, missing_after_rapid, missing_message, plan_fetch

__all__ = [
    "Arrival",
    "Status",
    "Wanted",
    "fetch",
    "load_archives",
    "missing_after_rapid",
    "missing_message",
    "plan_fetch",
]
