"""Which of the engine's functions a run calls, and with what."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pod_engine
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.progress import ProgressCallback
from pod_engine.result import Result
from pod_engine.runs.rechecking import checked_again, checks_of
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.choice import OF_ONE_AGENCY, centre_of
from pod_platform.runs.methods import PREDICT, VALIDATE
from pod_platform.runs.models import Descent, InputRole, OutputFile, Run
from pod_platform.runs.outputs import REPORT, SUMMARY, load_result
from pod_platform.runs.plan import CENTRES_CHECK, Picks, evidence_in, picks_of
from pod_platform.web import times
from pod_platform.web.storage import LostFileError

Fetch = Callable[[Iterable[Product | OutputFile]], list[Path]]
_ONLY_FOR_SOLVING = (*OF_ONE_AGENCY, "observations", "navigation", "antenna", "code-bias")


def compute(
    run: Run, fetch: Fetch, progress: ProgressCallback, tidy: Callable[[str], str]
) -> tuple[Result, dict[str, bytes]]:
    """The result, and the files that it takes over unchanged from an earlier run."""
    picks = picks_of(run)
    earlier, kept_files, notes = _stored_result(run)
    if earlier is not None and run.source is not None:
        progress(f"Checking the orbits of run {run.source_id} against the new data", 0.2)
        result = _checked_again(run.source, earlier, picks, fetch, tidy)
    elif run.method == PREDICT:
        result = _predicted(run, picks, fetch, progress)
    else:
        result = _solved(run, picks, fetch, progress)
    result = result.with_diagnostics([*result.diagnostics, *notes])
    return _with_other_centres(result, picks[InputRole.CENTRE], fetch), kept_files


def _stored_result(run: Run) -> tuple[Result | None, dict[str, bytes], list[Diagnostic]]:
    """Return the result that a recheck builds on, and the files that it takes over unchanged.

    If part of that result is gone, the recheck becomes a new solution of the same inputs, and a
    note says so. Any other run builds on nothing.
    """
    if run.descent != Descent.RECHECK:
        return None, {}, []
    cause = "has been thinned or deleted"
    if (source := run.source) is not None:
        try:
            files = source.files.exclude(name__in=(REPORT, SUMMARY))
            result, kept_files = load_result(source), {file.name: file.content() for file in files}
        except (LostFileError, OutputFile.DoesNotExist):
            cause = "has lost a stored file"
        else:
            # Asked last, since thinning may have taken series away while they were read.
            if Run.objects.filter(pk=source.pk, thinned=False).exists():
                return result, kept_files, []
    run.solve_instead_of_rechecking()
    text = f"The run that it was to check again {cause}, so the orbits were solved anew."
    return None, {}, [Diagnostic.note("recheck-solved-anew", text)]


def _solved(run: Run, picks: Picks, fetch: Fetch, progress: ProgressCallback) -> Result:
    inputs = fetch(picks[InputRole.INPUT])
    common: dict[str, Any] = {
        "references": fetch(picks[InputRole.REFERENCE]),
        "settings": run.thawed_settings,
        "spacecraft": run.own_spacecraft,
        "progress": progress,
    }
    if run.method == VALIDATE:
        (orbit,) = fetch(picks[InputRole.ORBIT])
        return pod_engine.validate(orbit, inputs, satellite=run.satellites[0], **common)
    # A limit that cuts nothing off is not passed, so the arc is as with `podium solve`.
    observed = [product for product in picks[InputRole.INPUT] if product.kind == "observations"]
    observed += picks[InputRole.ORBIT]
    inputs += fetch(picks[InputRole.ORBIT])
    if any(product.start and product.start < run.start for product in observed):
        common["start"] = times.iso(run.start)
    if any(product.end and product.end > run.end for product in observed):
        common["end"] = times.iso(run.end)
    return pod_engine.solve(inputs, method=run.method, satellites=run.satellites, **common)


def _predicted(run: Run, picks: Picks, fetch: Fetch, progress: ProgressCallback) -> Result:
    """The engine predicts one satellite at a time."""
    settings, results = run.thawed_settings, []
    hours, alone = settings.pop("hours"), len(run.satellites) == 1
    for satellite in Satellite.objects.filter(name__in=run.satellites):
        orbits, references = (
            fetch(p for p in picks[role] if alone or set(p.satellite_keys) & set(satellite.keys))
            for role in (InputRole.ORBIT, InputRole.REFERENCE)
        )
        results.append(
            pod_engine.predict(
                orbits,
                fetch(picks[InputRole.INPUT]),
                satellite=satellite.name,
                hours=hours,
                references=references,
                settings=settings,
                spacecraft=run.own_spacecraft,
                progress=progress,
            )
        )
    joined: dict[str, Any] = {
        name: [item for result in results for item in getattr(result, name)]
        for name in ("orbits", "statistics", "series", "diagnostics", "spacecraft")
    }
    records = sorted((r for result in results for r in result.inputs), key=lambda r: r.used)
    return replace(results[0], inputs=list({r.sha256: r for r in records}.values()), **joined)


def _checked_again(
    source: Run, result: Result, picks: Picks, fetch: Fetch, tidy: Callable[[str], str]
) -> Result:
    def paths(given: Picks) -> tuple[list[Path], list[Path]]:
        inputs = (p for p in given[InputRole.INPUT] if p.category not in _ONLY_FOR_SOLVING)
        return fetch(inputs), fetch(given[InputRole.REFERENCE])

    earlier = picks_of(source)
    before, after = evidence_in(earlier), evidence_in(picks)
    renewed = [family for family in after if after[family] != before[family]]
    others = [row for row in result.statistics if row.check == CENTRES_CHECK]
    result = replace(result, statistics=[row for row in result.statistics if row not in others])
    return checked_again(result, renewed, paths(earlier), paths(picks), tidy)


def _with_other_centres(result: Result, orbits: Sequence[Product], fetch: Fetch) -> Result:
    """Each further centre's comparison, with the centre's name as its subset."""
    rows, diagnostics = list(result.statistics), list(result.diagnostics)
    for centre in dict.fromkeys(map(centre_of, orbits)):
        try:
            findings, _ = checks_of(result, (), fetch(p for p in orbits if centre_of(p) == centre))
        except InputError as error:
            text = f"The orbit of {centre} was not compared: {error}"
            diagnostics.append(Diagnostic.note("reference-unused", text))
            continue
        settled = any(row.subset == "settled" for row in findings.statistics)
        rows += [
            replace(row, check=CENTRES_CHECK, subset=centre)
            for row in findings.statistics
            if (row.check, row.subset) == ("reference", "settled" if settled else "all")
        ]
    return replace(result, statistics=rows).with_diagnostics(diagnostics)
