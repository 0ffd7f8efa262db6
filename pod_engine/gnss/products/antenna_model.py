"""Chooses the transmitters' ANTEX file, and judges whether it belongs with the products."""

import re
from collections.abc import Sequence

import numpy as np

from pod_engine.constellations import transmitter_name
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, seconds_since
from pod_engine.formats.contents import InputFile
from pod_engine.gnss.antennas import transmitter_entries
from pod_engine.gnss.products.biases import Biases
from pod_engine.spacecraft.antenna import Antenna

_STALE_WEEKS = 26  # a few PRNs pass to another vehicle each year

Entries = dict[int, list[Antenna]]


def select_antennas(
    files: Sequence[InputFile[list[Antenna]]],
    products: Sequence[InputFile[object]],
    biases: Biases,
    start: np.datetime64,
    diagnostics: list[Diagnostic],
) -> tuple[list[InputFile[object]], Entries]:
    """Return the ANTEX file to use and its entries by transmitter, and add to `diagnostics`.

    Of several files it is the one that the products name, or else the nearest to that by name.
    """
    named = next(
        filter(None, (getattr(file.content, "antenna_model", "") for file in products)), ""
    ).upper()
    candidates = []
    for file in files:
        if entries := transmitter_entries(file.content):
            model = next(iter(entries.values()))[0].model.upper()
            rank = (model == named, model[:5] == named[:5], model, file.sha256)
            candidates.append((rank, file, entries))
    if not candidates:
        diagnostics.append(
            Diagnostic.doubt(
                "antex-missing",
                "No ANTEX file with the GPS satellites was given, so their antenna offsets are "
                "taken as zero. The orbit may be off by a decimetre.",
                f"Add {named or 'the IGS ANTEX'}.",
            )
        )
        return [], {}
    (same, same_frame, model, _), file, entries = max(candidates, key=lambda entry: entry[0])
    if same and named:
        return [file], entries
    age_weeks = float(seconds_since(start, GPS_ORIGIN)) / (7 * DAY_S) - _release_week(model)
    if named:
        effect = "a later release is normally harmless"
        if not same_frame:
            effect = "this costs centimetres"
        elif _release_week(model) < _release_week(named):
            effect = "an earlier release lacks the changes since"
        diagnostics.append(
            Diagnostic.caution(
                "antex-mismatch",
                f"The GPS products were made with the antenna model {named}, but {file.path} is "
                f"{model or 'unnamed'}: {effect}.",
            )
        )
    replaced = [] if age_weeks <= 0 else _replaced(entries, biases)
    if replaced:
        diagnostics.append(
            Diagnostic.caution(
                "antex-wrong-vehicles",
                f"By the bias file, {', '.join(map(transmitter_name, replaced))} are other "
                f"vehicles than {file.path} says, and are left out.",
                "Add a newer ANTEX.",
            )
        )
    if age_weeks > _STALE_WEEKS:
        diagnostics.append(
            Diagnostic.doubt(
                "antex-outdated",
                f"{file.path} was released {age_weeks / 52:.1f} years before the arc. A PRN that "
                "has passed to another vehicle since then gets the wrong antenna, by up to a "
                "metre.",
                f"Add {named or 'a newer ANTEX'}.",
            )
        )
    return [file], {
        number: vehicles for number, vehicles in entries.items() if number not in replaced
    }


def _release_week(model: str) -> float:
    """From a name such as IGS14_1958. NaN unless it is the IGS's."""
    match = re.fullmatch(r"IGS\w\w_(\d{4})", model)
    return float(match[1]) if match else np.nan


def _replaced(entries: Entries, biases: Biases) -> list[int]:
    """The transmitters whose vehicle the ANTEX never had under that PRN.

    An earlier vehicle proves nothing: Wuhan's bias files keep such names.
    """
    vehicles: dict[int, set[str]] = {}
    for table in (biases.absolute, biases.differential):
        for (number, _), of_signal in table.items():
            vehicles.setdefault(number, set()).update(
                bias.vehicle for bias in of_signal if bias.vehicle
            )
    return [
        number
        for number, named in sorted(vehicles.items())
        if named and number in entries and not named & {each.vehicle for each in entries[number]}
    ]
