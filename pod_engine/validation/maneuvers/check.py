"""A satellite's maneuvers: seen in its orbit, logged by its thrusters, or named by the user."""

from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.dynamic.burns import too_many_burns
from pod_engine.arrays import Floats, Times, dot, norm, unit
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND, add_seconds, format_time, seconds_since, typical_step_s
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.free_fall import FreeFall, free_fall
from pod_engine.validation.maneuvers.burn_search import (
    Burn,
    find_burns,
    step_noise_m_s,
    velocity_steps_m_s,
)
from pod_engine.validation.maneuvers.logs import logs_of
from pod_engine.validation.settings import ManeuverSettings, parse_maneuver

_STEP_S = 30.0
_DEGREE = 60  # the rest of the field changes a low orbit's velocity by about 0.1 mm/s
_SAME_BURN_S = 300.0
_SURFACE_FORCES_M_S2 = 3e-7  # sunlight on 0.05 m²/kg; also what a height of 8 cm takes
_UNKNOWN = np.full(3, np.nan)


@dataclass(frozen=True)
class Maneuver(Burn):
    """A burn and who tells of it. Its velocity change is the orbit's, else a log's, else NaN."""

    sources: tuple[str, ...]


def maneuvers(
    orbit: Orbit, evidence: Evidence, settings: ManeuverSettings
) -> tuple[Times, Findings]:
    """Return a satellite's maneuvers: a row of start and end for the subset `maneuver`, and the
    findings.
    """
    name, findings = orbit.satellite, Findings()
    findings.diagnostics += _unused_names_diagnostics(orbit, evidence, settings)
    told = _logged(name, evidence) + _named(name, evidence, settings)
    told = [one for one in told if _overlaps(one, orbit.time_gps[0], orbit.time_gps[-1], 0.0)]
    seen: list[Maneuver] = []
    fall = free_fall(orbit, evidence.earth, _STEP_S, _DEGREE) if settings.detect else None
    if fall:
        steps_m_s, steady_m_s2 = velocity_steps_m_s(fall)
        burns = find_burns(fall, steps_m_s, settings.smallest_m_s)
        if too_many_burns(len(burns), len(steps_m_s) * fall.step_s):
            findings.diagnostics.append(
                Diagnostic.doubt(
                    "not-free-fall",
                    f"The orbit of {name} departs from free fall at {len(burns)} places, too many "
                    "to be maneuvers. The orbit or the gravity field is wrong.",
                )
            )
            burns = []
        findings.diagnostics += _displacement_diagnostics(name, fall, steps_m_s, steady_m_s2)
        seen = [Maneuver(**vars(burn), sources=("orbit",)) for burn in burns]
        findings.series += _indicators(name, fall, steps_m_s)
        searched = int(np.isfinite(steps_m_s[:, 0]).sum())
        findings.statistics.append(
            Statistic.share(searched, len(steps_m_s), name, "maneuvers", "searched")
        )
    elif settings.detect:
        findings.diagnostics.append(
            Diagnostic.note(
                "maneuvers-not-searched",
                f"The orbit of {name} was not searched for maneuvers: its {len(orbit.time_gps)} "
                f"epochs at {typical_step_s(orbit.time_gps):g} s are too few or too far apart.",
            )
        )
    every = _merged(told + seen)
    start_gps = np.array([one.start_gps for one in every], "datetime64[ns]")
    duration_s = np.array([one.duration_s for one in every])
    if every:
        change_m_s = np.array([one.change_m_s for one in every])
        columns = {
            "start_gps": start_gps,
            "duration_s": duration_s,
            "source": np.array([", ".join(one.sources) for one in every]),
            "velocity_change_m_s": norm(change_m_s),
            **{
                f"{a}_m_s": v
                for a, v in zip(("radial", "along", "cross"), change_m_s.T, strict=True)
            },
        }
        findings.series.append(Series(name, "maneuvers", columns, brief=True))
    if seen:
        sizes_m_s = np.array([norm(one.change_m_s) for one in seen])
        findings.statistics.append(
            Statistic.of(sizes_m_s, name, "maneuvers", "velocity change", unit="m/s")
        )
    duration_s = np.nan_to_num(duration_s)
    reach_s = np.column_stack([0 * duration_s - settings.margin_s, duration_s + settings.margin_s])
    return add_seconds(start_gps[:, None], reach_s), findings


def declared_burns(name: str, evidence: Evidence, settings: ManeuverSettings) -> Times:
    """Return a row of start and end for each burn that a log or the user tells of."""
    told = _logged(name, evidence) + _named(name, evidence, settings)
    start_gps = np.array([one.start_gps for one in told], "datetime64[ns]")
    end_gps = add_seconds(start_gps, np.nan_to_num([one.duration_s for one in told]))
    return np.column_stack([start_gps, end_gps])


def _displacement_diagnostics(
    name: str, fall: FreeFall, steps_m_s: Floats, steady_m_s2: Floats
) -> list[Diagnostic]:
    """Return a doubt if the orbit moves like a point beside the centre of mass.

    Such a point needs a steady push to stay there (Hill's equations).
    """
    searched = int(np.isfinite(steps_m_s[:, 0]).sum())
    if not steady_m_s2.any():
        return []
    rate2 = EARTH_GM_M3_S2 / np.nanmean(norm(fall.position_m)) ** 3
    # A step spans ten minutes, and the mean of many is known as well as that of independent ones.
    sigma_m_s2 = step_noise_m_s(steps_m_s) / 300.0 * np.sqrt(600.0 / (searched * fall.step_s))
    diagnostics: list[Diagnostic] = []
    for axis, stiffness, sides in ((0, -3 * rate2, "above"), (2, rate2, "to the left of")):
        if abs(steady_m_s2[axis]) > _SURFACE_FORCES_M_S2 + 3 * sigma_m_s2[axis]:
            offset_m = steady_m_s2[axis] / stiffness
            side = sides if offset_m > 0 else "below" if axis == 0 else "to the right of"
            diagnostics.append(
                Diagnostic.doubt(
                    "displaced-from-centre-of-mass",
                    f"The orbit of {name} moves like a point {abs(offset_m):.1f} m {side} the "
                    "centre of mass.",
                    "Unless it thrusts all the time, check the antenna offset and the attitude.",
                )
            )
    return diagnostics


def _logged(name: str, evidence: Evidence) -> list[Maneuver]:
    """Return the burns in a satellite's maneuver logs, and the firings of its orbit thrusters.

    Its attitude thrusters fire hundreds of times a day, and are left out.
    """
    found = []
    for file in evidence.files.thrusters:
        log = file.content
        if evidence.fleet.name(log.satellite) == name:
            evidence.used_files.add(file.sha256)
            on_s = log.orbit_on_time_s.max(axis=1)
            firings = zip(log.time_gps[on_s > 0], on_s[on_s > 0].tolist(), strict=True)
            found += [Maneuver(*firing, _UNKNOWN, ("thrusters",)) for firing in firings]
    for listed in logs_of(name, evidence.files, evidence.fleet):
        evidence.used_files.add(listed.sha256)
        burns = listed.content
        rows = zip(burns.time_gps, burns.duration_s.tolist(), burns.change_m_s, strict=True)
        found += [Maneuver(*row, ("log",)) for row in rows]
    return found


def _named(name: str, evidence: Evidence, settings: ManeuverSettings) -> list[Maneuver]:
    """Return the maneuvers that the settings name for this satellite, or for any."""
    return [
        Maneuver(np.datetime64(start, "ns"), 0.0, _UNKNOWN, ("user",))
        for satellite, start in map(parse_maneuver, settings.known)
        if evidence.fleet.name(satellite or name) == name
    ]


def _unused_names_diagnostics(
    orbit: Orbit, evidence: Evidence, settings: ManeuverSettings
) -> list[Diagnostic]:
    """Return a note for each declared maneuver that does not apply to the orbit."""
    diagnostics, (first, last) = [], orbit.time_gps[[0, -1]]
    for text in settings.known:
        satellite, start = parse_maneuver(text)
        name = evidence.fleet.name(satellite or orbit.satellite)
        if name not in evidence.spacecraft:
            note = f"The maneuver {text} is of no satellite in this run."
            diagnostics.append(Diagnostic.note("maneuver-of-another-satellite", note))
        elif name == orbit.satellite and not first <= np.datetime64(start, "ns") <= last:
            span = f"{format_time(first)} to {format_time(last)}"
            note = f"The maneuver {text} is outside the orbit, {span}."
            diagnostics.append(Diagnostic.note("maneuver-outside-orbit", note))
    return diagnostics


def _overlaps(one: Burn, start: np.datetime64, end: np.datetime64, slack_s: float) -> bool:
    return bool(
        (one.start_gps - end) / SECOND <= slack_s
        and (start - one.start_gps) / SECOND <= one.known_duration_s + slack_s
    )


def _merged(reports: list[Maneuver]) -> list[Maneuver]:
    """Return one entry for each burn that several sources report.

    A log's times come before the others'.
    """
    groups: list[list[Maneuver]] = []
    for one in sorted(reports, key=lambda one: one.start_gps):
        start = one.start_gps
        if groups and any(
            _overlaps(other, start, start, _SAME_BURN_S) for other in groups[-1][::-1]
        ):
            groups[-1].append(one)
        else:
            groups.append([one])
    merged = []
    for group in groups:
        by_source = {
            source: members
            for source in ("thrusters", "log", "orbit", "user")
            if (members := [one for one in group if source in one.sources])
        }
        timed = next(iter(by_source.values()))
        first = timed[0]
        duration_s = max(
            (o.start_gps - first.start_gps) / SECOND + o.known_duration_s for o in timed
        )
        change_m_s = np.sum([one.change_m_s for one in by_source.get("orbit", [first])], axis=0)
        merged.append(
            replace(
                first,
                duration_s=float(duration_s) or np.nan,
                change_m_s=change_m_s,
                sources=tuple(by_source),
            )
        )
    return merged


def _indicators(name: str, fall: FreeFall, steps_m_s: Floats) -> list[Series]:
    """Return the series of velocity steps with the semi-major axis's, and Yang et al.'s hourly
    eccentricity.
    """
    position_m, velocity_m_s = fall.position_m, fall.velocity_m_s
    speed2 = dot(velocity_m_s, velocity_m_s)
    axis_m = np.nanmean(1 / (2 / norm(position_m) - speed2 / EARTH_GM_M3_S2))
    rate_rad_s = np.sqrt(EARTH_GM_M3_S2 / axis_m**3)
    steps = {
        "time_gps": fall.time_gps,
        **{f"{a}_m_s": v for a, v in zip(("radial", "along", "cross"), steps_m_s.T, strict=True)},
        "semi_major_axis_m": 2 * steps_m_s[:, 1] / rate_rad_s,
    }
    series = [Series(name, "velocity_steps", steps)]

    # The mean over one revolution takes out the flattening's part, which is far larger.
    momentum = np.cross(position_m, velocity_m_s)
    vector = np.cross(velocity_m_s, momentum) / EARTH_GM_M3_S2 - unit(position_m)
    time_s, half_s = seconds_since(fall.time_gps, fall.time_gps[0]), np.pi / rate_rad_s
    hours_s = np.arange(3600 * np.ceil(half_s / 3600), time_s[-1] - half_s, 3600.0)
    if len(hours_s) > 1:
        weights = ((half_s - np.abs(time_s - hour_s)) / fall.step_s + 0.5 for hour_s in hours_s)
        means = [np.average(vector[w > 0], axis=0, weights=w[w > 0].clip(0, 1)) for w in weights]
        eccentricity = norm(np.array(means))
        columns = {
            "time_gps": add_seconds(fall.time_gps[0], hours_s),
            "eccentricity": eccentricity,
            "hourly_change": np.diff(eccentricity, prepend=np.nan),
        }
        series.append(Series(name, "eccentricity", columns))
    return series
