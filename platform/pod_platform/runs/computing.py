"""Which of the engine's functions a run calls, and with what."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pod_engine
from pod_engine import Result
from pod_engine.hosting.checks import recheck
from pod_engine.hosting.methods import ProgressCallback
from pod_engine.hosting.results import Diagnostic
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.choice import OF_ONE_AGENCY, centre_of
from pod_platform.runs.methods import PREDICT, VALIDATE
from pod_platform.runs.models import Descent, InputRole, OutputFile, Run
from pod_platform.runs.outputs import REPORT, SUMMARY
from pod_platform.runs.plan import Picks, evidence_in, picks_of
from pod_platform.runs.stored_result import load_result
from pod_platform.web import times
from pod_platform.web.storage import LostFileError

Fetch = Callable[[Iterable[Product | OutputFile]], list[Path]]
_ONLY_FOR_SOLVING = (
    *OF_ONE_AGENCY,
    "observations",
    "navigation",
    "corrections",
    "antenna",
    "code-bias",
)


def compute(run: Run, fetch: Fetch, progress: ProgressCallback) -> tuple[Result, dict[str, bytes]]:
    """Return the run's result, and the files that it takes over unchanged from an earlier run."""
    picks = picks_of(run)
    earlier, kept_files, notes = _stored_result(run)
    if earlier is not None and run.source is not None:
        progress(f"Checking the orbits of run {run.source_id} against the new data", 0.2)
        result = _without_withdrawn_inputs(earlier, picks_of(run.source), picks)
    else:
        result = (_predicted if run.method == PREDICT else _solved)(run, picks, fetch, progress)
    if earlier is not None or picks[InputRole.CENTRE]:
        result = _rechecked(result, run, picks, fetch)
    return result.with_diagnostics([*result.diagnostics, *notes]), kept_files


def _stored_result(run: Run) -> tuple[Result | None, dict[str, bytes], list[Diagnostic]]:
    """Return the result that a recheck builds on, and the files that it takes over unchanged.

    If part of that result is gone, the recheck becomes a new solution of the same inputs, and a
    note says so. Any other run builds on nothing, and a validation reads its orbit again.
    """
    if run.descent != Descent.RECHECK or run.method == VALIDATE:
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
    """Solve or validate the run's arc, as `podium solve` and `podium validate` do."""
    inputs = fetch(picks[InputRole.INPUT])
    common: dict[str, Any] = {
        "references": fetch(picks[InputRole.REFERENCE]),
        "settings": run.thawed_settings,
        "spacecraft": run.defined_spacecraft,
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
    """Predict each of the run's satellites in turn, and join the results."""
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
                spacecraft=run.defined_spacecraft,
                progress=progress,
            )
        )
    joined: dict[str, Any] = {
        name: [item for result in results for item in getattr(result, name)]
        for name in ("orbits", "statistics", "series", "diagnostics", "spacecraft")
    }
    records = sorted((r for result in results for r in result.inputs), key=lambda r: r.used)
    return replace(results[0], inputs=list({r.sha256: r for r in records}.values()), **joined)


def _rechecked(result: Result, run: Run, picks: Picks, fetch: Fetch) -> Result:
    """Return the result assessed against all of the run's evidence, further centres included."""
    others = picks[InputRole.CENTRE]
    return recheck(
        result,
        fetch(p for p in picks[InputRole.INPUT] if p.category not in _ONLY_FOR_SOLVING),
        references=fetch(picks[InputRole.REFERENCE]),
        centres={
            centre: fetch(p for p in others if centre_of(p) == centre)
            for centre in dict.fromkeys(map(centre_of, others))
        },
        spacecraft=run.defined_spacecraft,
    )


def _without_withdrawn_inputs(result: Result, earlier: Picks, later: Picks) -> Result:
    """Return the result without the records of evidence that its recheck no longer has."""
    before, after = (set().union(*evidence_in(picks).values()) for picks in (earlier, later))
    gone = {product.sha256 for product in before - after}
    return replace(result, inputs=[record for record in result.inputs if record.sha256 not in gone])
