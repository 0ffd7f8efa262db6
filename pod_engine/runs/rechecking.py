"""A finished result against evidence that came later. Nothing is solved again."""

from collections.abc import Callable, Collection
from dataclasses import replace

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.result import Findings, InputRecord, Result
from pod_engine.runs.arguments import Paths, as_paths
from pod_engine.runs.choice import Choice
from pod_engine.runs.evidence import describe_inputs, match_references
from pod_engine.runs.own_orbits import label_own_references
from pod_engine.runs.registry import METHODS, VALIDATION_SETTINGS, parse_settings
from pod_engine.runs.solving import reporting
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.checks import Evidence, run_checks
from pod_engine.validation.prediction import compare_prediction
from pod_engine.validation.variants import gain_tables

_FAMILIES = {"baseline": "reference", "convergence": "reference", "prediction": "reference"}


def checks_of(
    result: Result, paths: Paths, references: Paths
) -> tuple[Findings, list[InputRecord]]:
    """Every check of the result's orbits that these files allow, and the files' records."""
    fleet, bodies = Fleet(result.spacecraft), {body.name: body for body in result.spacecraft}
    files, reference_files = (Files(read_paths(as_paths(given))) for given in (paths, references))
    choice = Choice(files, fleet)
    with reporting(None):
        known = match_references(reference_files, list(bodies), choice)
        evidence = Evidence(files, known, bodies, fleet, earth_models(files), {}, choice.used_files)
        findings = _checks(result, evidence)
    label_own_references(findings, reference_files, bodies, fleet)
    records, diagnostics, _ = describe_inputs([*files, *reference_files], choice.used_files)
    findings.diagnostics += diagnostics + choice.diagnostics
    return findings, records


def _checks(result: Result, evidence: Evidence) -> Findings:
    if result.method == "predict":
        findings = Findings()
        for orbit in result.orbits:
            findings.extend(compare_prediction(orbit, evidence.references.get(orbit.satellite)))
        return findings
    method = METHODS.get(result.method)
    settings = parse_settings(method.settings if method else VALIDATION_SETTINGS, result.settings)
    return run_checks(result.orbits, evidence, vars(settings)["validation"])


def checked_again(
    result: Result,
    families: Collection[str],
    earlier: tuple[Paths, Paths],
    later: tuple[Paths, Paths],
    worded: Callable[[str], str],
) -> Result:
    """The result with its checks by `reference`, `slr` or `ranging` made anew.

    `earlier` and `later` are the inputs and the references. The earlier ones tell which warnings
    the evidence caused, so that those go with it. `worded` makes a warning read as the result's do.
    """

    def renewed(name: str) -> bool:
        first_word = name.replace("_", "-").replace("/", "-").partition("-")[0]
        return _FAMILIES.get(first_word, first_word) in families

    (old, old_records), (new, records) = checks_of(result, *earlier), checks_of(result, *later)
    statistics = [row for row in result.statistics if not renewed(row.check)]
    statistics += [row for row in new.statistics if renewed(row.check)]
    series = [each for each in result.series if not renewed(each.name) and each.name != "gains"]
    series += [each for each in new.series if renewed(each.name)]
    old.diagnostics, new.diagnostics = (
        [d.reworded(worded) for d in each.diagnostics] for each in (old, new)
    )
    gone = set(old.diagnostics) - set(new.diagnostics)
    diagnostics = [diagnostic for diagnostic in result.diagnostics if diagnostic not in gone]
    diagnostics += [
        diagnostic
        for diagnostic in new.diagnostics
        if diagnostic not in (*old.diagnostics, *diagnostics)
    ]
    dropped = {r.sha256 for r in old_records} - {r.sha256 for r in records}
    inputs = {r.sha256: r for r in result.inputs if r.sha256 not in dropped}
    inputs |= {r.sha256: r for r in records if r.used or r.sha256 not in inputs}
    return replace(
        result,
        statistics=statistics,
        series=series + gain_tables(statistics),
        warnings=[],
        diagnostics=diagnostics,
        inputs=list(inputs.values()),
    )
