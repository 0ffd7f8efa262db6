"""The Sentinels' orbit files: Earth Explorer XML with a list of state vectors."""

import re
from collections import Counter
from pathlib import PurePath

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.contents import OrbitProduct
from pod_engine.formats.orbits.frames import frame_name, plausible
from pod_engine.formats.orbits.states import by_number, ccsds_epochs, require_orbit, xml_states_si
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.xml_tree import text_of, xml_tree

ROOT = re.compile(r"<(\w+:)?Earth_(Explorer|Observation)_File\b")


def read_eof(source: Source) -> OrbitProduct:
    """Read an Earth Explorer orbit file.

    States that are not of nominal quality are kept, with a warning.
    """
    root, error = xml_tree(source), by_number(source)
    states = list(root.iter("OSV"))
    if not states:
        raise source.damaged("the file holds no state vectors")
    listed = root.find(".//List_of_OSVs")
    if listed is not None and int(listed.get("count", len(states))) != len(states):
        source.warn(
            Diagnostic.caution(
                "file-cut-short",
                f"The file promises {listed.get('count')} states, but has {len(states)}.",
            )
        )
    frame = text_of(root, ".//Ref_Frame")
    if not frame:
        raise InputError("it names no Ref_Frame. Supply the whole file.", source.name)
    frame = frame_name(source, "EME2000" if frame == "GEO_MEAN_2000" else frame)
    system = "TAI" if text_of(states[0], "TAI") else "UTC"
    tags = [text_of(state, system).removeprefix(f"{system}=") for state in states]
    time_gps = ccsds_epochs(source, tags, system, error)
    values = xml_states_si(states, ("X", "Y", "Z", "VX", "VY", "VZ"), "m", error)
    require_orbit(time_gps, values, error)
    for quality, count in Counter(text_of(state, "Quality") for state in states).most_common(5):
        if quality.strip("0") not in ("", "NOMINAL"):
            source.warn(
                Diagnostic.caution(
                    "states-degraded", f"{count} of {len(states)} states are marked {quality[:40]}."
                )
            )
    source.agency = text_of(root, ".//Source/System")[:20]
    name = text_of(root, ".//Mission") or PurePath(source.name).name.partition("_")[0]
    keep = first_of_each(time_gps)
    orbit = Orbit(name, time_gps[keep], values[keep, :3], values[keep, 3:], frame=frame)
    return OrbitProduct({name: plausible(source, orbit)})
