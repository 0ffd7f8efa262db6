"""The catalogue of spacecraft, and the names that they answer to."""

from pod_engine.spacecraft.catalogue import catalogue, find_spacecraft, name_key
from pod_engine.spacecraft.fleet import Fleet

__all__ = ["Fleet", "catalogue", "find_spacecraft", "name_key"]
