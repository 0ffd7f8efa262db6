"""Input files as the streams that a caster would have sent of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pod_engine.arcs.faults.stray_epochs import believable_span
from pod_engine.arrays import Span
from pod_engine.constellations import transmitter_number
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.time import SECOND, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.contents import Observations
from pod_engine.formats.files import Files, distinct
from pod_engine.formats.observation_tables import join_observations
from pod_engine.formats.rinex.navigation import join_ephemerides
from pod_engine.formats.rtcm.corrections import Corrections, join_corrections
from pod_engine.formats.rtcm.recording import Timed, encode_stream
from pod_engine.gnss.products.orbits import PreciseOrbits
from pod_engine.gnss.products.selection import select_products
from pod_engine.gnss.settings import RecordingSettings, recordings_setting
from pod_engine.runs.assembly import Selection, arc_span, read_inputs
from pod_engine.runs.choice import Choice
from pod_engine.settings import Settings
from pod_engine.simulation.service import service_from
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.streams.caster import Mount

_LEAD = 120 * SECOND
"""Recorded orbit corrections of this long before the start are still in force at it."""


class ReplaySettings(Settings):
    """What a replay must know to read its files."""

    recordings: RecordingSettings = recordings_setting()


@dataclass(frozen=True)
class Replay:
    """The streams of a replay, by their mount points."""

    span: Span
    mounts: dict[str, Mount]
    simulated: bool


def prepare_replay(
    paths: Sequence[Path], selection: Selection, latency_s: float = 0.0, errors: float = 0.0
) -> Replay:
    """Encode each satellite's observations as MSM7, and the GNSS products as corrections.

    The corrections come `latency_s` late. Those that are made from precise products get simulated
    `errors`, as a factor on a real service's. Raises InputError.
    """
    files = read_inputs(paths, selection, Fleet())
    observed = {
        name: join_observations([file.content for file in of_satellite])
        for name, of_satellite in Choice(files, Fleet()).observed.items()
    }
    epochs = [records.time_gps for records in observed.values()]
    epochs = epochs or [file.content.time_gps for file in files.corrections if file.epochs]
    if not epochs:
        raise InputError("There is nothing to replay. Add observations, or recorded corrections.")
    span = arc_span([believable_span(np.unique(each)) for each in epochs], selection)
    simulated = any(file.simulated for file in files)
    streams = {
        re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII): encode_stream(
            _within(records, name, span), simulated=simulated
        )
        for name, records in observed.items()
    }
    mounts = {name: _mount(stream, span, 0.0) for name, stream in streams.items() if stream}
    if files.corrections or _has_gnss_orbits(files):
        name, stream = _corrections(files, span, selection, errors, simulated)
        mounts[name] = _mount(stream, span, latency_s)
    if not mounts:
        raise InputError("The observations have no epoch in that span that RTCM can carry.")
    return Replay(span, mounts, simulated or bool(errors))


def _has_gnss_orbits(files: Files) -> bool:
    return any(transmitter_number(name) for file in files.orbits for name in file.satellites)


def _within(records: Observations, name: str, span: Span) -> Observations:
    rows = (records.time_gps >= span[0]) & (records.time_gps <= span[1])
    return replace(records.take(rows), marker=name)


def _corrections(
    files: Files, span: Span, selection: Selection, errors: float, simulated: bool
) -> tuple[str, list[Timed]]:
    """Return the corrections' mount point, named as the IGS names its own, and their stream."""
    gnss = select_products(files, *span, reference_point=selection.recordings.reference_point)
    if isinstance(gnss.orbits, PreciseOrbits):
        corrections, messages = service_from(gnss, earth_models(files), span, errors)
        at_antenna = bool(gnss.antennas)
    elif errors:
        raise InputError("Errors are added only to precise products, not to recorded corrections.")
    else:
        recorded = join_corrections([file.content for file in distinct(files.corrections)])
        orbits, clocks = (
            (table.time_gps >= span[0] - _LEAD) & (table.time_gps <= span[1])
            for table in (recorded.orbits, recorded.clocks)
        )
        corrections = Corrections(
            recorded.orbits.take(orbits), recorded.clocks.take(clocks), recorded.codes
        )
        messages = join_ephemerides([file.content for file in distinct(files.navigation)])
        at_antenna = gnss.at_first_band
    stream = encode_stream(None, corrections, messages, simulated=simulated or bool(errors))
    return f"SSR{'A' if at_antenna else 'C'}00POD0", stream


def _mount(stream: list[Timed], span: Span, latency_s: float) -> Mount:
    time_gps, frames = zip(*stream, strict=True)
    due_s = seconds_since(np.array(time_gps), span[0]).clip(0) + latency_s
    return Mount(due_s.tolist(), frames)
