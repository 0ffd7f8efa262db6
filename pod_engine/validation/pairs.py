"""The pairs of a run's satellites whose baselines are reported."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from pod_engine.constants import SMALLEST_FLEET
from pod_engine.spacecraft.catalogue import Spacecraft

_SMALL_FORMATION = 6


def reported_pairs(
    spacecraft: Iterable[Spacecraft], links: Iterable[Sequence[str]] = (), *, joint: bool = False
) -> set[frozenset[str]]:
    """Return the partners and the linked pairs. Two satellites alone are always a pair.

    A `joint` method solves for baselines, so all pairs count in a formation of up to six, or if
    its satellites have neither partners nor links.
    """
    bodies = {body.name: body for body in spacecraft}
    pairs = {frozenset((name, body.partner)) for name, body in bodies.items()}
    pairs = {pair for pair in pairs | set(map(frozenset, links)) if len(pair & set(bodies)) == 2}
    if len(bodies) < SMALLEST_FLEET or (joint and (len(bodies) <= _SMALL_FORMATION or not pairs)):
        return set(map(frozenset, combinations(bodies, 2)))
    return pairs
