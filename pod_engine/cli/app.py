"""The commands. Each imports the engine itself, so that `--help` and usage errors are instant."""

import codecs
import gc
import io
import json
import math
import os
import sys
import unicodedata
from pathlib import Path
from typing import Annotated, Any

import typer

from pod_engine.errors import InputError
from pod_engine.version import VERSION

app = typer.Typer(
    help="Precise orbit determination for low Earth orbiters and formations from onboard GNSS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...", help="Files, archives or folders. SATELLITE=PATH says whose one is."
    ),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write into.")]
References = Annotated[
    list[Path] | None,
    typer.Option("--reference", metavar="FILE", help="An orbit to compare with. Repeatable."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting; see `podium settings`. Repeatable."
    ),
]
Configuration = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Settings, and your own spacecraft.")
]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="ISO 8601: GPS time, or UTC with Z.")
]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The last epoch to solve.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="End with status 3 unless the verdict is good.")
]
Exports = Annotated[
    list[str] | None,
    typer.Option(
        "--export",
        metavar="FORMAT",
        help="Also write the orbit as oem, oem-gcrf, oem-eme2000 or cpf, the receiver's clock as "
        "clk, or with series every "
        "series as CSV. Repeatable.",
    ),
]
Satellites = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Repeatable. Default: all that have observations."),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=256, help="Days at once. Default: one for each core.")
]
MethodName = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="reduced-dynamic, kinematic, formation, double-difference, relative-kinematic, "
        "realtime or position-fit.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"podium {VERSION}")
        raise typer.Exit


def _end(verdict: str, strict: bool) -> None:
    if strict and verdict != "good":
        raise typer.Exit(3)


def _plain(error: UnicodeError) -> tuple[str, int]:
    """Return the replacement for a character that the terminal cannot show, as a codec asks."""
    assert isinstance(error, UnicodeEncodeError)
    signs = {"°": " deg", "µ": "u", "σ": "sigma", "×": "x", "−": "-", "–": "-", "±": "+-"}
    letter = unicodedata.normalize("NFKD", error.object[error.start])[0]
    return signs.get(
        error.object[error.start], letter if letter.isascii() else "?"
    ), error.start + 1


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Options of the command itself."""
    codecs.register_error("plain", _plain)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain")


@app.command()
def solve(
    paths: Inputs,
    out: OutFolder,
    method: MethodName = "reduced-dynamic",
    satellite: Satellites = None,
    reference: References = None,
    start: Start = None,
    end: End = None,
    assignments: Assignments = None,
    config: Configuration = None,
    strict: Strict = False,
    export: Exports = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="Solve each GPS day into DIR/YYYY-MM-DD.")
    ] = False,
    jobs: Jobs = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A paper's settings, such as luo. --set wins."),
    ] = None,
) -> None:
    """Solve and validate orbits. Writes SP3, CSV, summary.json and report.html."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.terminal import ProgressLines, print_result, print_stale
    from pod_engine.runs import output, solving
    from pod_engine.runs.exports import check_exports

    settings, spacecraft = read_configuration(config, assignments or ())
    if preset is not None:
        from pod_engine.runs.presets import laid_over
        from pod_engine.runs.registry import find_method

        settings = laid_over(find_method(method).preset(preset), settings)
    exports = check_exports(export or ())
    output.check_writable(out)
    asked: dict[str, Any] = {
        "method": method,
        "satellites": satellite or (),
        "references": reference or (),
    }
    asked |= {"start": start, "end": end, "settings": settings, "spacecraft": spacecraft}
    if daily:
        from pod_engine.cli.daily import solve_days

        raise typer.Exit(solve_days(paths, out, **asked, exports=exports, jobs=jobs, strict=strict))
    progress = ProgressLines()
    result = solving.solve(paths, **asked, progress=progress)
    progress("Writing the orbits and the report", 0.95)
    written = output.write_result(result, out, exports)
    print_result(result, written)
    print_stale(out, written)
    _end(result.quality.verdict, strict)


@app.command()
def study(
    paper: Annotated[str, typer.Argument(help="yang, luo, kang, jin or zhong.")],
    paths: Inputs,
    out: OutFolder,
    reference: References = None,
    satellite: Satellites = None,
    start: Start = None,
    end: End = None,
    assignments: Assignments = None,
    config: Configuration = None,
    jobs: Jobs = None,
) -> None:
    """Run a paper's cases on the days given. Writes study.html and tables/*.csv."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.study import run_study

    settings, spacecraft = read_configuration(config, assignments or ())
    asked: dict[str, Any] = {"satellites": satellite or (), "references": reference or ()}
    asked |= {"start": start, "end": end, "settings": settings, "spacecraft": spacecraft}
    raise typer.Exit(run_study(paper, paths, out, **asked, jobs=jobs))


@app.command()
def predict(
    orbit: Annotated[Path, typer.Argument(help="The orbit so far: SP3, GNV1B, CSV, OEM or EOF.")],
    out: OutFolder,
    satellite: Annotated[str, typer.Option(metavar="NAME", help="Whose orbit it is.")],
    hours: Annotated[float, typer.Option(metavar="H", help="How far past its end; up to 336.")],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="Space weather, Earth orientation, maneuver logs."
        ),
    ] = None,
    reference: References = None,
    assignments: Assignments = None,
    config: Configuration = None,
    strict: Strict = False,
    export: Exports = None,
) -> None:
    """Fit the end of an orbit and run it on, with a covariance. Writes the files of solve."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.terminal import ProgressLines, print_result, print_stale
    from pod_engine.runs import output, predicting
    from pod_engine.runs.exports import check_exports

    settings, spacecraft = read_configuration(config, assignments or ())
    exports = check_exports(export or ())
    output.check_writable(out)
    result = predicting.predict(
        orbit,
        paths or (),
        satellite=satellite,
        hours=hours,
        references=reference or (),
        settings=settings,
        spacecraft=spacecraft,
        progress=ProgressLines(),
    )
    written = output.write_result(result, out, exports)
    print_result(result, written)
    print_stale(out, written)
    _end(result.quality.verdict, strict)


@app.command()
def validate(
    orbit: Annotated[Path, typer.Argument(help="SP3, GNV1B, OEM, EOF or CSV.")],
    out: OutFolder,
    satellite: Annotated[str, typer.Option(metavar="NAME", help="Whose orbit it is.")],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="SLR, ranging, stations, attitude, other orbits."),
    ] = None,
    reference: References = None,
    assignments: Assignments = None,
    config: Configuration = None,
    strict: Strict = False,
) -> None:
    """Check an orbit from any software. Writes summary.json and report.html."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.terminal import ProgressLines, print_result
    from pod_engine.runs import output, solving

    settings, spacecraft = read_configuration(config, assignments or ())
    output.check_writable(out)
    result = solving.validate(
        orbit,
        paths or (),
        satellite=satellite,
        references=reference or (),
        settings=settings,
        spacecraft=spacecraft,
        progress=ProgressLines(),
    )
    print_result(result, output.write_result(result, out))
    _end(result.quality.verdict, strict)


@app.command()
def calibrate(
    paths: Inputs,
    out: Annotated[Path, typer.Option(metavar="FILE.atx", help="The ANTEX file to write.")],
    satellite: Annotated[str, typer.Option(metavar="NAME", help="Whose antenna to calibrate.")],
    start: Start = None,
    end: End = None,
    assignments: Assignments = None,
    config: Configuration = None,
) -> None:
    """Map an antenna's pattern from daily arcs. A report and a summary go beside the ANTEX."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.terminal import ProgressLines, print_result
    from pod_engine.runs import calibrating, output

    settings, spacecraft = read_configuration(config, assignments or ())
    output.check_writable(out.parent)
    if out.is_dir():
        raise InputError("it is a folder. Name the ANTEX file to write, such as map.atx.", str(out))
    result = calibrating.calibrate(
        paths,
        satellite=satellite,
        start=start,
        end=end,
        settings=settings,
        spacecraft=spacecraft,
        progress=ProgressLines(),
    )
    files = {
        out.name if name.endswith(".atx") else f"{out.stem}.{name}": content
        for name, content in output.result_files(result).items()
    }
    print_result(result, output.write_files(files, out.parent))


@app.command()
def inspect(
    paths: Inputs, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Say what each file is, whose it is and what time it covers."""
    from pod_engine.cli.terminal import ProgressLines, file_description, print_files
    from pod_engine.runs import solving

    with solving.reporting(ProgressLines()):
        files = solving.inspect(paths)
    if as_json:
        print(json.dumps([file_description(file) for file in files], indent=1))
    else:
        print_files(files)


@app.command()
def simulate(
    out: OutFolder,
    days: Annotated[int, typer.Option(min=1, max=31)] = 1,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    assignments: Assignments = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="A scenario.")] = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--mission",
            help="grace (the default), swarm, sentinel-6, cubesat, tilted or constellation.",
        ),
    ] = None,
) -> None:
    """Write a simulated mission in the real formats, with its true orbits beside it."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.terminal import ProgressLines
    from pod_engine.runs import simulating

    options = read_configuration(config, assignments or ())[0]
    named = {"mission": name.lower()} if name else {}
    scenario = {**options, **named}
    simulating.simulate(out, days=days, seed=seed, settings=scenario, progress=ProgressLines())
    print(f"Wrote a SIMULATED mission: inputs in {out / 'inputs'}, true orbits in {out / 'truth'}")


@app.command()
def fetch(
    mission: Annotated[
        str,
        typer.Argument(
            help="grace-fo, grace, swarm, sentinel-3, sentinel-6, a satellite, gps or gnss."
        ),
    ],
    days: Annotated[str, typer.Argument(metavar="DATE[..DATE]", help="Such as 2021-06-01.")],
    out: OutFolder,
    archives: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Other addresses; see docs/fetch.md.")
    ] = None,
    also: Annotated[
        list[str] | None, typer.Option(metavar="PRODUCT", help="A further product, such as aod1b.")
    ] = None,
    real_time: Annotated[
        bool,
        typer.Option(
            "--real-time", help="CNES's real-time GNSS products, in place of the final ones."
        ),
    ] = False,
) -> None:
    """Download what a mission's days need from the public archives."""
    from pod_engine.cli.fetch import fetch_into

    fetch_into(out, mission, days, archives, also or (), real_time)


@app.command()
def replay(
    paths: Inputs,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On 127.0.0.1; 0 for any free one.")
    ],
    speed: Annotated[
        float, typer.Option(metavar="FACTOR", min=0.001, max=1e9, help="Against real time.")
    ] = 1.0,
    start: Start = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The last epoch to send.")] = None,
    latency: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, max=86_400, help="How late the corrections come."),
    ] = 0.0,
    errors: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            min=0,
            max=10,
            help="Simulated errors of the corrections; 1 is a real service's.",
        ),
    ] = 0.0,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of the group recordings."),
    ] = None,
) -> None:
    """Serve observations and GNSS products as RTCM streams, by NTRIP on this machine."""
    from pod_engine.cli.configuration import read_configuration
    from pod_engine.cli.streams import serve_replay
    from pod_engine.runs.arguments import as_instant
    from pod_engine.runs.assembly import Selection
    from pod_engine.runs.registry import parse_settings
    from pod_engine.runs.replaying import ReplaySettings, prepare_replay

    if math.isnan(speed + latency + errors):
        raise InputError("--speed, --latency and --errors take numbers.")
    parsed = parse_settings(ReplaySettings, read_configuration(None, assignments or [])[0])
    span = as_instant(start, "The start"), as_instant(end, "The end")
    selection = Selection((), *span, parsed.recordings)
    serve_replay(prepare_replay(paths, selection, latency, errors), port, speed)


@app.command()
def record(
    address: Annotated[
        str,
        typer.Argument(
            help="ntrip://USER@HOST:PORT/MOUNT, ntrip+tls://..., tcp://HOST:PORT or a file."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to append to.")],
    seconds: Annotated[float | None, typer.Option(min=0, help="Default: until Ctrl-C.")] = None,
) -> None:
    """Record a stream, through outages. A password is taken from PODIUM_NTRIP_PASSWORD."""
    from pod_engine.cli.streams import record_stream

    record_stream(address, out, seconds)


@app.command()
def settings(method: MethodName = "reduced-dynamic") -> None:
    """List a method's settings, with their defaults and units. Also for the other commands."""
    from pod_engine.cli.settings_page import OTHER_RUNS, settings_listing
    from pod_engine.runs.registry import find_method
    from pod_engine.simulation.scenario import Scenario

    models = OTHER_RUNS | {"simulate": Scenario}
    print(settings_listing(models.get(method) or find_method(method).settings))


def main() -> None:
    """Run the command. Bad input ends with one message and status 2."""
    # The matrices are small: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(1_000_000)  # importing numba and pydantic otherwise sets off many collections
    try:
        app(prog_name="podium")
    except InputError as error:
        message = "".join(c if c.isprintable() else "?" for c in str(error))
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # spares the interpreter a sweep of numba's objects as it exits
