"""How the fixing went: rates, fractions and integers."""

from typing import Any

import numpy as np

from pod_engine.adjustment.ambiguities.passes import (
    NamedPasses,
)
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import add_seconds
from pod_engine.estimation.integer_fixing import (
    Fixes,
    FixingSettings,
)
from pod_engine.result import Findings, Series, Statistic

_RATE_SUBSETS_S = {"all": 150.0, "over 5 min": 300.0}  # a shorter pass has too little code to count
_NOTABLE_FLOAT_SHARE = 0.2


def fixing_findings(named: NamedPasses, fixes: Fixes[Any], settings: FixingSettings) -> Findings:
    """Fix rates, the fractional parts, and every pass's integers."""
    passes, wide, findings = named.passes, fixes.wide_lanes, Findings()
    near = np.abs(wide.fraction_cycles) <= settings.wide_lane_cycles
    fixed, length_s = fixes.cluster >= 0, passes.end_s - passes.start_s
    outcomes = {
        "wide lane near integer": near,
        "wide lane fixed": wide.fixed,
        "narrow lane fixed": fixed,
    }
    fractions = {"wide lane": wide.fraction_cycles, "narrow lane": fixes.narrow_fraction_cycles}
    system = named.transmitter // NUMBERS_EACH
    for index, subject in enumerate(named.subjects):
        of_subject = (named.subject == index) & np.isfinite(passes.wide_lane_share_m)
        if not of_subject.any():
            continue
        subsets = {
            name: of_subject & (length_s > least + 0.5) for name, least in _RATE_SUBSETS_S.items()
        }
        if len(tracked := np.unique(system[of_subject])) > 1:
            subsets |= {CONSTELLATIONS[k].name: subsets["all"] & (system == k) for k in tracked}
        for subset, counted in subsets.items():
            findings.statistics += [
                Statistic.share(
                    int(flags[counted].sum()),
                    int(counted.sum()),
                    subject,
                    "ambiguities",
                    name,
                    subset,
                )
                for name, flags in outcomes.items()
            ]
        counted = of_subject & (length_s > _RATE_SUBSETS_S["all"] + 0.5)
        findings.statistics += [
            Statistic.of(values[counted], subject, "ambiguities", f"{name} fraction", unit="cycles")
            for name, values in fractions.items()
            if np.isfinite(values[counted]).any()
        ]
        columns = {
            "time_gps": add_seconds(named.origin, passes.start_s),
            "length_s": length_s,
            "prn": named.transmitter,
            "wide_lane_fraction_cycles": wide.fraction_cycles,
            "narrow_lane_fraction_cycles": fixes.narrow_fraction_cycles,
            "wide_lane_cycles": np.where(wide.fixed, wide.integer, np.nan),
            "l1_cycles": fixes.narrow_integer,
            "cluster": fixes.cluster,
        }
        findings.series.append(
            Series(subject, "ambiguities", {k: v[of_subject] for k, v in columns.items()})
        )
        findings.diagnostics += _doubts(
            subject,
            fixes,
            int(fixed[counted].sum()),
            int(counted.sum()),
            int(np.isnan(passes.wide_lane_cycles[counted]).sum()),
        )
    return findings


def _doubts(
    subject: str, fixes: Fixes[Any], fixed: int, count: int, without: int
) -> list[Diagnostic]:
    """Return the diagnostics on passes that stayed float, and on fixes that were released."""
    if fixes.refused:
        return [
            Diagnostic.caution(
                "ambiguities-float",
                f"The ambiguities of {subject} stay float: the narrow lanes lie hardly nearer to "
                "integers than chance.",
            )
        ]
    diagnostics = []
    if count == 0:
        diagnostics.append(
            Diagnostic.caution(
                "passes-too-short",
                f"No pass of {subject} lasts 150 s, so few ambiguities or none are fixed.",
            )
        )
    elif fixed <= (1 - _NOTABLE_FLOAT_SHARE) * count:
        cause = (
            f" {without} have no usable code, half cycles, or no bias for their transmitter."
            if without
            else ""
        )
        diagnostics.append(
            Diagnostic.caution(
                "few-ambiguities-fixed",
                f"Only {fixed} of the {count} passes of {subject} over 150 s "
                f"could be fixed.{cause}",
            )
        )
    if fixes.released:
        diagnostics.append(
            Diagnostic.note(
                "fixes-released",
                f"{fixes.released} fixes of {subject} failed the check after the fit and were "
                "released.",
            )
        )
    return diagnostics
