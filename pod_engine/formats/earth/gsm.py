"""The monthly gravity fields of GRACE and GRACE-FO, with a YAML or an SHM header."""

import re
from typing import Literal

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.gravity_field import GravityField
from pod_engine.errors import InputError
from pod_engine.formats.earth import stokes
from pod_engine.formats.earth.icgem import dates_of
from pod_engine.formats.text.source import AtLine, Source

OPENING = r"FIRST +G[A-Z]{2}-2|header:(?s:.*)product_id +: *G[A-Z]{2}-2"
_DEGREE = r"(?m)^(?:SHM| +degree +:) +(\d+)"
_CONSTANTS = (
    r"(?m)^EARTH +(\S+) +(\S+)",
    r"(?s)earth_gravity_param.*?value +: *(\S+).*?mean_equator_radius.*?value +: *(\S+)",
)


def read_gsm(source: Source) -> GravityField | None:
    """Read a monthly gravity field of GRACE or GRACE-FO.

    The result is None for the monthly means of the atmosphere and the ocean, which share the
    format.
    """
    lines = source.lines
    rows = lines.filled_rows()
    records = lines.starting_with(b"GRCOF2", rows)
    if len(records) == 0:
        raise source.cut_short()
    head = "\n".join(lines[row] for row in rows[rows < records[0]][:1000])
    with AtLine(source, "GSM header: it needs the product, degree, GM and radius"):
        product = re.findall(r"(?m)^(?:FIRST| +product_id +:) *(G[A-Z]{2})-2", head)[0]
        degree = min(int(re.findall(_DEGREE, head)[0]), stokes.MAX_DEGREE)
        constants = next(found for p in _CONSTANTS if (found := re.search(p, head)))
        gm_m3_s2, radius_m = map(stokes.positive, constants.groups())
    if product != "GSM":
        source.warn(
            Diagnostic.note(
                "file-not-used", f"Podium does not use {product} files, which hold no whole field."
            )
        )
        return None
    if re.search(r"(?im)^(SHM| +normalization).*\b(un-?|not )normali", head):
        raise InputError("the field is not fully normalised. Supply one that is.", source.name)
    body = np.setdiff1d(rows[rows >= records[0]], lines.starting_with(b"CMMNT", rows))
    lines.require(body, np.isin(body, records), "GRCOF2 record")
    table = stokes.coefficient_rows(source, records, degree, 8, 1)
    stokes.warn_if_incomplete(source, len(table), degree)
    c, s = np.zeros((2, *[int(table[:, 0].max()) + 1] * 2))
    c[0, 0] = 1.0
    c[stokes.places(table)], s[stokes.places(table)] = table[:, 2], table[:, 3]
    first, last = dates_of(source, records[[-1, -1]], table[-1, 6:])
    tide: Literal["tide_free", "zero_tide", "unknown"] = "unknown"
    if said := re.search(r"(?m)^(?:SHM.*| +permanent_tide_flag +:) *\b(in|ex)clusive", head):
        tide = "zero_tide" if said[1] == "in" else "tide_free"
    name = f"GSM of {str(first)[:10]}"
    field = GravityField(name, gm_m3_s2, radius_m, tide, c, s, data_span=(first, last))
    return stokes.of_the_earth(source, field)
