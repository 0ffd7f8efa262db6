"""Boresight estimation: where an antenna looks, from the directions of the transmitters that it
tracks.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arcs.body_attitude import BodyAttitude
from pod_engine.arcs.inputs import Receiver
from pod_engine.arrays import Flags, Floats, Integers, Times, dot, rotate_back, unit
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.spacecraft.catalogue import Spacecraft, north_for
from pod_engine.spacecraft.pointing import law_in_words

SAMPLES = 3000
# A patch antenna hears little from over 5° behind its plane. A wide one reaches the Earth's limb.
_BEHIND = -np.sin(np.radians(5.0))
_NOTABLE_SHARE = 0.05
_SAME_DIRECTION = np.cos(np.radians(15.0))  # a receiver may follow setting satellites lower
_RIM_SHARE = 0.01
_SECTORS, _RIM_WIDTH = 36, np.radians(2.0)
_ONE_SIDED = 0.2  # the mean cosine is 0.5 over half the sky, and 0 on a body that tumbles
_LAWS = ("sun", "inertial")


def with_estimated_boresight(
    receiver: Receiver, attitude: BodyAttitude, time_gps: Times, toward: Floats, which: Integers
) -> Receiver:
    """Return the receiver with the boresight that its data give, if its definition has none.

    If it has one and the data differ, the receiver gets a doubt. `toward` holds the GCRS directions
    of some records, and `which` the antenna of each.
    """
    in_body = rotate_back(attitude(time_gps), toward)
    in_sky = dot(toward, attitude.orbit.at(time_gps)[0]) > 0
    for number, antenna in enumerate((receiver.antenna, *receiver.antenna.others)):
        directions, assumed = in_body[which == number], antenna.axes[2]
        if len(directions) == 0 or (share := _share_behind(directions, assumed)) < _NOTABLE_SHARE:
            continue
        found = boresight(directions, in_sky[which == number])
        left = _share_behind(directions, found)
        # Offsets belong to the law that they were given for.
        free = not (
            receiver.has_boresight or receiver.attitude or any(receiver.spacecraft.antenna_l1_m)
        )
        for law in _LAWS if free and left >= _RIM_SHARE else ():
            spacecraft = receiver.spacecraft.model_copy(update={"pointing": law})
            by_law = rotate_back(replace(attitude, spacecraft=spacecraft)(time_gps), toward)
            if _share_behind(by_law, up := boresight(by_law, in_sky)) < _RIM_SHARE:
                return _turned(receiver, spacecraft, up)
        if found @ assumed > _SAME_DIRECTION and (directions @ found).mean() > _ONE_SIDED:
            continue
        if left < _NOTABLE_SHARE and not receiver.has_boresight:
            return _turned(receiver, receiver.spacecraft, found)
        whose = f"antenna {number + 1}" if receiver.antenna.others else "the antenna"
        where = f"about {_spelled(found)} in" if left < _NOTABLE_SHARE else "in no one half of"
        doubt = Diagnostic.doubt(
            "antenna-looks-away",
            f"{share:.0%} of the satellites that {receiver.name} tracks lie behind {whose}, as it "
            f"is taken to look. They lie {where} the body's frame.",
            "Check antenna_boresight and "
            f"{'the attitude data' if receiver.attitude else 'pointing'}.",
        )
        receiver = replace(receiver, notes=(*receiver.notes, doubt))
    return receiver


def boresight(directions: Floats, in_sky: Flags) -> Floats:
    """Return the body-frame axis of the cone at whose edge tracking ends.

    Below the horizon that edge may be the Earth's limb. Where no edge shows, the mean direction
    stands in, which the Earth biases.
    """
    mean = up = unit(directions.mean(axis=0))
    for _ in range(5):
        north = np.array(north_for(up))
        azimuth = np.arctan2(directions @ np.cross(north, up), directions @ north)
        sector = (azimuth * _SECTORS / (2 * np.pi) % _SECTORS).astype(np.int64)
        order = np.lexsort((directions @ up, sector))
        lowest = order[np.diff(sector[order], prepend=-1) != 0]
        rim = directions[lowest[in_sky[lowest]]]
        while len(rim) >= _SECTORS // 4:
            axis = np.linalg.svd(rim - rim.mean(axis=0))[2][2]
            up = axis * np.sign(axis @ mean)
            inside = (rim - rim.mean(axis=0)) @ up
            if inside.max() < _RIM_WIDTH:
                break
            rim = np.delete(rim, inside.argmax(), axis=0)  # a sector that no satellite crossed
        else:
            return mean
    return up


def _share_behind(directions: Floats, up: Floats) -> float:
    return float((directions @ up < _BEHIND).mean())


def _spelled(vector: Floats) -> str:
    return f"[{', '.join(f'{value:z.2f}' for value in vector)}]"


def _turned(receiver: Receiver, spacecraft: Spacecraft, up: Floats) -> Receiver:
    """Return the receiver with its antenna turned to look along `up`, and a caution on that."""
    lines = ["[[spacecraft]]", f'name = "{spacecraft.name}"', f"antenna_boresight = {_spelled(up)}"]
    how = f"{np.degrees(np.arccos(-up[2])):.0f}° from the body's -Z"
    if spacecraft.pointing != receiver.spacecraft.pointing:
        lines.append(f'pointing = "{spacecraft.pointing}"')
        how += f", with {law_in_words(spacecraft)}"
    update = {"antenna_boresight": tuple(up.tolist()), "antenna_north": north_for(up)}
    spacecraft = spacecraft.model_copy(update=update)
    note = Diagnostic.caution(
        "boresight-estimated",
        f"By the satellites that it tracks, the antenna of {spacecraft.name} looks {how}. "
        "That is used.",
        f"To say so, put these lines into {controls().definition}:\n" + "\n".join(lines),
    )
    return replace(
        receiver,
        spacecraft=spacecraft,
        antenna=replace(receiver.antenna, spacecraft=spacecraft),
        notes=(*receiver.notes, note),
    )
