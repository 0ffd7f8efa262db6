"""Which constellations a run uses, and what it reports of the signals that it took."""

from dataclasses import replace

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.arrays import Floats, Integers
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.gnss.settings import Constellations
from pod_engine.gnss.signals.combinations import COMBINATIONS, GPS_L1_L2, IS_DUAL
from pod_engine.result import Findings, Statistic


def with_constellations(
    receiver: Receiver, gnss: GnssProducts, wanted: Constellations
) -> tuple[Receiver, list[Diagnostic]]:
    """Return the receiver without unwanted constellations or those without products, and why."""
    system = receiver.tracks.transmitter // NUMBERS_EACH
    tracked = {CONSTELLATIONS[index].name: index for index in np.flatnonzero(np.bincount(system))}
    chosen = [name for name in tracked if wanted in ("all", name.lower())]
    if not chosen:
        raise InputError(
            f"constellations is {wanted}, but {receiver.name} has tracked only "
            f"{' and '.join(tracked)}. Change the setting."
        )
    kept = [tracked[name] for name in chosen if name not in gnss.lacking]
    notes = [
        Diagnostic.caution(
            "constellation-without-products",
            f"{receiver.name} has tracked {name}, but the inputs have no {gnss.lacking[name]} for "
            f"it{', so it is not used' * bool(kept)}.",
            "Add multi-GNSS products.",
        )
        for name in chosen
        if name in gnss.lacking
    ]
    if not kept:
        raise InputError(" ".join(note.message for note in notes))
    if len(kept) == len(tracked):
        return receiver, notes
    rows = np.isin(system, kept)
    files = (f.take(np.isin(f.transmitter // NUMBERS_EACH, kept)) for f in receiver.observations)
    return replace(
        receiver,
        tracks=receiver.tracks.take(rows),
        observations=tuple(files),
        skipped=receiver.skipped | {"constellation not used": int((~rows).sum())},
    ), notes


def signal_findings(name: str, data: Measurements, phase_m: Floats, code_m: Floats) -> Findings:
    """Return each signal combination's share of the used records, and each constellation's
    residuals.
    """
    tracks, used = data.tracks, data.leading
    counts, findings = np.bincount(tracks.combination[used]), Findings()
    shares = {COMBINATIONS[row]: int(counts[row]) for row in np.flatnonzero(counts)}
    findings.statistics += [
        Statistic.share(count, int(used.sum()), name, "signals", combination.name)
        for combination, count in shares.items()
    ]
    listed = ", ".join(
        combination.name + f" ({count / used.sum():.0%})" * (len(shares) > 1)
        for combination, count in shares.items()
    )
    if tracks.is_code_only:
        findings.diagnostics.append(
            Diagnostic.doubt(
                "code-only",
                f"{name} has no usable carrier phase, so its orbit is from code alone ({listed}) "
                "and at metre level.",
            )
        )
    elif not IS_DUAL[tracks.combination[used]].all():
        findings.diagnostics.append(
            Diagnostic.caution(
                "single-frequency",
                f"The signals of {name} are {listed}. With one frequency, the mean of code and "
                "phase stands for the phase: it is free of the ionosphere, but has half the "
                "code's noise.",
            )
        )
    elif set(shares) - {GPS_L1_L2}:
        findings.diagnostics.append(
            Diagnostic.note("signals", f"The signals of {name} are {listed}.")
        )
    system, names = (
        tracks.transmitter // NUMBERS_EACH,
        [constellation.name for constellation in CONSTELLATIONS],
    )
    for subset, in_use in used_by_constellation(data).items():
        of_constellation = system == names.index(subset)
        findings.statistics += [
            Statistic.of(phase_m[of_constellation], name, "residuals", "phase", subset=subset),
            Statistic.of(code_m[of_constellation], name, "residuals", "code", subset=subset),
            Statistic.of(
                in_use.astype(float), name, "tracking", "satellites used", subset=subset, unit="1"
            ),
        ]
    return findings


def used_by_constellation(data: Measurements) -> dict[str, Integers]:
    """Return by constellation how many transmitters each epoch uses; empty if there is only one."""
    used, epochs = data.leading, len(data.tracks.epoch_tags)
    system, epoch = data.tracks.transmitter[used] // NUMBERS_EACH, data.tracks.epoch[used]
    present = np.flatnonzero(np.bincount(system))
    return {
        CONSTELLATIONS[index].name: np.bincount(epoch[system == index], minlength=epochs)
        for index in (present if len(present) > 1 else ())
    }
