"""CODE's tables of differential code biases."""

import re

from pod_engine.formats.contents import CodeBiases
from pod_engine.formats.text.source import AtLine, Source

TITLE = re.compile(r"DIFFERENTIAL \((\w\w-\w\w)\) CODE BIASES", re.IGNORECASE)


def read_dcb(source: Source) -> CodeBiases:
    """Read the GPS satellites' differential code biases from one of CODE's DCB tables."""
    title = TITLE.search(source.head)
    bias_s = {}
    with AtLine(source, "bias record") as lines:
        for line in lines:
            if re.match(r"G\d\d\b", line):
                value_ns, _rms = map(float, line[3:].split())
                bias_s[int(line[1:3])] = value_ns * 1e-9
    if title is None or not bias_s:
        raise source.damaged("the table holds no GPS satellite biases")
    source.agency = "COD" if source.head.startswith("CODE") else ""
    month = re.search(r"YEAR-MONTH (\d\d-(?:0[1-9]|1[0-2]))\b", source.head)
    return CodeBiases(title[1].upper(), bias_s, month[1] if month else "")
