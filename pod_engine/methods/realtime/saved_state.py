"""The real-time filter's state as JSON, exact to the last bit, and the way back.

Format 1, of the releases 0.1 and 0.2, held one filter of all satellites, with its numbers as text.
Format 2 holds a filter for each group, with its arrays packed.
"""

import base64
import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from pod_engine.arrays import Floats
from pod_engine.errors import InputError
from pod_engine.methods.realtime.memory import GroupState, Log, Memory

NO_STATE = "This is no saved filter state. Pass what save() returned."
_FORMAT_VERSION = 2


@dataclass(frozen=True)
class SavedState:
    """A filter's whole state, with the settings and the user's forces under which it holds."""

    settings: dict[str, Any]
    forces: list[dict[str, Any]]
    latest_ns: int | None
    log: Log
    groups: list[GroupState]


def encode(state: SavedState) -> bytes:
    """Return the state as JSON."""
    groups = [
        {
            "memory": asdict(group.memory),
            "labels": group.labels,
            "filter": _packed(group.values[None], group.covariance[None]),
            "banks": {name: _packed(*bank) for name, bank in group.banks.items()},
        }
        for group in state.groups
    ]
    whole = {"format_version": _FORMAT_VERSION, **vars(state), "log": asdict(state.log)}
    return json.dumps(whole | {"groups": groups}, separators=(",", ":")).encode()


def decode(stored: bytes) -> SavedState:
    """Return the state that `encode`, or an earlier release, wrote. Anything else is refused."""
    memory_of, log_of = TypeAdapter(Memory).validate_python, TypeAdapter(Log).validate_python
    try:
        saved = json.loads(stored)
        if saved["format_version"] > _FORMAT_VERSION:
            raise InputError("A later release saved this state. Upgrade Podium, or start cold.")
        if saved["format_version"] == 1:
            memory = memory_of(saved["memory"] | {"fed_ns": saved["memory"]["time_ns"]})
            group = _group(memory, saved["labels"], saved["values"], saved["covariance"], {})
            log = log_of(saved["memory"])
            return SavedState(saved["settings"], [], memory.time_ns, log, [group])
        groups = [
            _group(
                memory_of(each["memory"]), each["labels"], *_unpacked(each["filter"]), each["banks"]
            )
            for each in saved["groups"]
        ]
        latest_ns = None if saved["latest_ns"] is None else int(saved["latest_ns"])
        return SavedState(
            saved["settings"], saved["forces"], latest_ns, log_of(saved["log"]), groups
        )
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error) as error:
        raise InputError(NO_STATE) from error


def _group(
    memory: Memory, labels: list[str], values: Any, covariance: Any, banks: dict[str, Any]
) -> GroupState:
    """Return a group's state from its saved parts, as arrays of the right shape."""
    size = len(labels)
    return GroupState(
        memory,
        list(map(str, labels)),
        np.array(values, np.float64).reshape(size),
        np.array(covariance, np.float64).reshape(size, size),
        {name: _unpacked(bank) for name, bank in banks.items()},
    )


def _packed(values: Floats, covariance: Floats) -> dict[str, Any]:
    """Return the values (k, n) and covariances (k, n, n) of k filters as compressed text.

    The filters resemble the first, and a covariance mirrors itself. Only the bits in which a number
    differs from those are kept, and bytes of one significance go together, which compresses well.
    """
    bits = np.concatenate([values[:, None], covariance], axis=1).astype("<f8").view("<u8")
    bits[1:] ^= bits[0]
    lower, upper = np.tril_indices(values.shape[1], -1), np.tril_indices(values.shape[1], -1)[::-1]
    bits[:, 1:][:, *upper] ^= bits[:, 1:][:, *lower]
    by_significance = bits.transpose(1, 2, 0).ravel().view(np.uint8).reshape(-1, 8).T.tobytes()
    return {
        "shape": values.shape,
        "bits": base64.b64encode(zlib.compress(by_significance)).decode(),
    }


def _unpacked(packed: dict[str, Any]) -> tuple[Floats, Floats]:
    """Return the values and covariances that `_packed` was given."""
    count, size = packed["shape"]
    stored = np.frombuffer(zlib.decompress(base64.b64decode(packed["bits"])), np.uint8)
    bits = stored.reshape(8, -1).T.copy().view("<u8").reshape(size + 1, size, count)
    bits = bits.transpose(2, 0, 1).copy()
    lower, upper = np.tril_indices(size, -1), np.tril_indices(size, -1)[::-1]
    bits[:, 1:][:, *upper] ^= bits[:, 1:][:, *lower]
    bits[1:] ^= bits[0]
    numbers = bits.view("<f8").astype(np.float64)
    return numbers[:, 0].copy(), numbers[:, 1:].copy()
