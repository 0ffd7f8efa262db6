"""A file of RTCM 3 frames, as a stream was recorded. It may hold several kinds of data at once."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from pod_engine.arrays import Integers, Times
from pod_engine.constellations import NUMBERS_EACH
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_to_utc
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, MJD_ORIGIN, SECOND, WEEK_S, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.contents import Observations
from pod_engine.formats.owners import name_from_file, satellite_in_file_name
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm import ephemerides, msm, ssr
from pod_engine.formats.rtcm.corrections import Corrections
from pod_engine.formats.rtcm.ephemerides import GPS_WEEKS
from pod_engine.formats.rtcm.frames import (
    MOST_BAD_CHECKSUMS,
    NUMBER,
    PREAMBLE,
    Field,
    Frames,
    find_frames,
    frame,
    rows_of,
    size_bits,
)
from pod_engine.formats.rtcm.timeline import Timeline
from pod_engine.formats.text.source import Source
from pod_engine.spacecraft.fleet import Fleet

MOST_BYTES = 256 << 20
SEARCHED_BYTES = 1 << 16
"""A recording may begin with a caster's answer, or in the middle of a frame."""
REPEAT_S = 60
"""How often a stream that Podium writes repeats its text, ephemerides and code biases."""
_TEXT_NUMBER = 1029
_TEXT = (
    NUMBER,
    Field("station", 12),
    Field("mjd", 16),
    Field("second", 17),
    Field("characters", 7),
    Field("bytes", 8),
)
_MARKER = re.compile(r"MARKER NAME: ([ -~]{1,60}?);")
_GPS_ORIGIN_MJD = 44_244

Messages = msm.Messages | ssr.Messages
Timed = tuple[np.datetime64, bytes]
"""A frame, and the instant of GPS time at which it is sent."""


@dataclass(frozen=True)
class Recording:
    """What an RTCM file holds, with its times in GPS week 0 and after."""

    contents: dict[str, object]
    """By kind of input: `observations`, `corrections`, `navigation`, in that order."""
    week: int
    """The week to add to the times, as far as the messages tell."""
    week_step: int
    """By how many weeks that may be off: 0; 1024 if only GPS tells; 1 if nothing does."""
    simulated: bool


def is_rtcm(source: Source) -> bool:
    """Return whether a file begins with a frame, or has two in its first bytes."""
    if bytes([PREAMBLE]) not in (head := source.raw[:SEARCHED_BYTES]):
        return False
    frames = find_frames(head)
    return len(frames) > 1 or bool(len(frames) and frames.first_bit[0] == 24)


def read_rtcm(source: Source) -> Recording | None:
    """Read the GPS and Galileo messages of a recording. The result is None if it has none.

    Other messages, damaged frames and stray bytes are counted in a note, and skipped.
    """
    if len(source.raw) > MOST_BYTES:
        cause = f"it is larger than the limit of {MOST_BYTES >> 20} MiB for RTCM. Split it."
        raise InputError(cause, source.name)
    frames = find_frames(source.raw)
    if frames.bad_checksums >= MOST_BAD_CHECKSUMS:
        raise source.damaged(f"it has more than the limit of {MOST_BAD_CHECKSUMS:,} bad checksums")
    all_observed, all_corrected = msm.find_messages(frames), ssr.find_messages(frames)
    observed, (corrected, service) = (
        msm.of_one_station(all_observed),
        ssr.of_one_service(all_corrected),
    )
    broadcast, texts = (
        ephemerides.whole_messages(frames),
        np.flatnonzero(frames.number == _TEXT_NUMBER),
    )
    with_epochs: list[Messages] = [*all_observed, *all_corrected]
    known = np.concatenate([broadcast, texts, *(each.frame for each in with_epochs)])
    _note_what_is_skipped(source, frames, known)
    _note_other_senders(source, "stations", all_observed, observed)
    _note_other_senders(source, "correction services", all_corrected, corrected)

    timeline, timed = _timeline(frames, observed, corrected, broadcast)
    if not len(timeline.frame):
        text = "The recording has no MSM4 to MSM7, SSR or ephemeris messages of GPS or Galileo."
        source.warn(Diagnostic.note("file-not-used", text))
        return None
    said = " ".join(
        dict.fromkeys(
            frames.message(row)[size_bits(_TEXT) // 8 :].decode("latin-1") for row in texts.tolist()
        )
    )
    simulated, stated = "SIMULATED" in said, _MARKER.search(said)
    contents: dict[str, object] = {}
    if any(len(each.frame) for each in observed):
        marker = stated[1] if stated else satellite_in_file_name(source.name, Fleet())
        marker = marker or name_from_file(source.name)
        records = msm.decode_observations(frames, observed, timeline, marker)
        contents["observations"] = replace(records, named_by_file=not stated)
    if any(len(each.frame) for each in corrected):
        contents["corrections"] = ssr.decode_corrections(frames, corrected, timeline)
        source.agency = f"SSR {service // 16}/{service % 16}" if service >= 0 else ""
        if any(np.any(each.header.get("regional", 0)) for each in corrected):
            text = "Its orbits are in a regional datum, which the result then has too."
            source.warn(Diagnostic.doubt("regional-datum", text, "Use a stream in the ITRF."))
    messages, weeks = ephemerides.decode_ephemerides(frames, broadcast, timeline, timed)
    if len(weeks):
        contents["navigation"] = messages
    week = _week(_weeks_in_texts(frames, texts, timeline), weeks, messages.transmitter)
    return Recording(contents, *week, simulated) if contents else None


def _timeline(
    frames: Frames, observed: list[msm.Messages], corrected: list[ssr.Messages], broadcast: Integers
) -> tuple[Timeline, bool]:
    """Return the timeline, and whether it is made of the epochs at which the frames were sent."""
    of_codes: list[Messages] = [each for each in corrected if each.type.holds == "code"]
    of_epochs: list[Messages] = [
        *observed,
        *(each for each in corrected if each.type.holds != "code"),
    ]
    for found in (of_epochs, of_codes):
        if len(rows := np.concatenate([each.frame for each in found])):
            return Timeline.of(
                rows, np.concatenate([each.header["second"] for each in found])
            ), True
    return ephemerides.own_timeline(frames, broadcast), False


def _weeks_in_texts(frames: Frames, texts: Integers, timeline: Timeline) -> Integers:
    """Return the week by each text message whose date fits the epochs around it, within an hour."""
    stamp = frames.fields(frames.first_bit[texts], _TEXT)
    weeks = (
        (stamp["mjd"] - _GPS_ORIGIN_MJD) * DAY_S + stamp["second"] - timeline.at_s(texts)
    ) / WEEK_S
    fitting = (np.abs(weeks - np.round(weeks)) < 3600 / WEEK_S) & (weeks > 0)
    return np.asarray(np.round(weeks[fitting]), np.int64)


def _week(by_texts: Integers, by_messages: Integers, transmitter: Integers) -> tuple[int, int]:
    """Return the week in which a recording begins, and by how many weeks that may be off."""
    for weeks in (by_texts, by_messages[transmitter > NUMBERS_EACH]):
        if len(weeks):
            return Counter(weeks.tolist()).most_common(1)[0][0], 0
    if not len(by_messages):
        return 0, 1
    week = Counter(by_messages.tolist()).most_common(1)[0][0]
    today = np.datetime64(datetime.now(UTC).date(), "ns")
    this_week = int(seconds_since(today, GPS_ORIGIN) // WEEK_S) + 1
    return this_week - (this_week - week) % GPS_WEEKS, GPS_WEEKS


def _note_what_is_skipped(source: Source, frames: Frames, known: Integers) -> None:
    others = np.delete(np.column_stack([frames.number, ssr.subtypes(frames)]), known, axis=0)
    kinds, counts = np.unique(others[others[:, 0] > 0], axis=0, return_counts=True)
    if len(kinds):
        names = (
            f"{number}/{subtype}" if subtype else str(number) for number, subtype in kinds[:20]
        )
        listed = ", ".join(
            f"{count} of type {name}" for name, count in zip(names, counts, strict=False)
        )
        text = f"{counts.sum()} messages are not used by Podium, or are too short: {listed}."
        source.warn(Diagnostic.note("messages-skipped", text))
    if frames.stray_bytes:
        text = f"{frames.stray_bytes} bytes of damaged or cut frames, or of none, were skipped."
        source.warn(Diagnostic.note("frames-damaged", text))


def _note_other_senders(
    source: Source, senders: str, *before_and_after: Sequence[Messages]
) -> None:
    before, after = (sum(len(each.frame) for each in found) for found in before_and_after)
    if before > after:
        text = f"It mixes several {senders}. All but one are skipped: {before - after} messages."
        source.warn(Diagnostic.caution("senders-mixed", text, "Record each in a file of its own."))


def encode_stream(
    observations: Observations | None = None,
    corrections: Corrections | None = None,
    messages: BroadcastEphemerides | None = None,
    *,
    simulated: bool = False,
    level: int = 7,
    igs: bool = False,
) -> list[Timed]:
    """Return the frames of a stream in the order of their times. Joined, they are a recording.

    Observations go as MSM of this `level`, and corrections as RTCM's SSR messages or the `igs`'s.
    An ephemeris goes when it is first sent. Every minute, those in force are repeated, with the
    code biases and a text that gives the date and the receiver's name, for whoever joins late.
    """
    epochs: list[Timed] = []
    if corrections is not None:
        for table in (corrections.orbits, corrections.clocks):
            epochs += ssr.encode_corrections(table, igs=igs)
    if observations is not None:
        epochs += msm.encode_observations(observations, level)
    sent = np.unique(np.array([time_gps for time_gps, _ in epochs], "datetime64[ns]"))
    if not len(sent):
        return []
    repeats = sent[np.unique((sent - GPS_ORIGIN) // (REPEAT_S * SECOND), return_index=True)[1]]
    text = "SIMULATED; " * simulated + (
        f"MARKER NAME: {observations.marker};" if observations else ""
    )
    stream = [(time_gps, _text_frame(time_gps, text.strip() or "Podium")) for time_gps in repeats]
    stream += _broadcast(messages, sent, repeats) if messages is not None else ()
    if corrections is not None:
        changes = sent[np.searchsorted(sent, corrections.codes.time_gps).clip(max=len(sent) - 1)]
        for time_gps in np.union1d(repeats, changes):
            biases = ssr.encode_code_biases(corrections.codes, time_gps, REPEAT_S, igs=igs)
            epochs += ((time_gps, each) for each in biases)
    # The sort is stable, so what an epoch's messages need comes before them.
    return sorted(stream + epochs, key=lambda each: each[0])


def _broadcast(messages: BroadcastEphemerides, sent: Times, repeats: Times) -> Iterator[Timed]:
    """Yield each message at the first epoch after it begins, and at each repeat while it holds."""
    frames, half_fit = (
        ephemerides.encode_ephemerides(messages),
        (messages.fit_interval_s / 2) * SECOND,
    )
    begin = np.fmax(messages.transmit_time_gps, messages.ephemeris_time_gps - half_fit)
    end = messages.ephemeris_time_gps + half_fit
    order = np.lexsort((begin, messages.transmitter))
    # A stream may go on correcting a message for a while after the next one has come.
    followed = np.flatnonzero(np.diff(messages.transmitter[order]) == 0)
    end[order[followed]] = np.minimum(
        end[order[followed]], begin[order[followed + 1]] + 600 * SECOND
    )
    for row in order:
        times = np.union1d(
            sent[sent.searchsorted(begin[row]) :][:1], repeats[repeats >= begin[row]]
        )
        yield from ((time_gps, frames[row]) for time_gps in times[times <= end[row]])


def _text_frame(time_gps: np.datetime64, text: str) -> bytes:
    mjd, second = divmod(
        int(seconds_since(gps_to_utc(np.array([time_gps])), MJD_ORIGIN)[0]), int(DAY_S)
    )
    letters = np.frombuffer(text.encode("ascii", "replace")[:127], np.uint8).astype(np.int64)
    values = {"number": _TEXT_NUMBER, "mjd": mjd, "second": second}
    header = rows_of(_TEXT, values | dict.fromkeys(("characters", "bytes"), len(letters)))
    return frame([header, (letters, np.full(len(letters), 8))])
