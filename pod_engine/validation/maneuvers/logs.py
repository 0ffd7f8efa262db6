"""Which maneuver logs are a satellite's."""

from pod_engine.formats.files import Files, Kind, distinct
from pod_engine.formats.tracking import ManeuverLog
from pod_engine.spacecraft.catalogue import name_key
from pod_engine.spacecraft.fleet import Fleet


def logs_of(name: str, files: Files, fleet: Fleet) -> Kind[ManeuverLog]:
    """Return a satellite's maneuver logs.

    An undefined one matches by letters and digits: SPOT-5 is SPOT5.
    """
    return [
        file
        for file in distinct(files.maneuver_logs)
        if name_key(fleet.name(file.content.satellite)) == name_key(name)
    ]
