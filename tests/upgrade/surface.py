"""The names on which programs rely: Python's, the command's, the settings' and the API's.

`python tests/upgrade/surface.py` prints those of the Podium that Python imports. The lists in
`released/` are its output with PYTHONPATH at a release's checkout and its `platform` folder.
"""

import contextlib
import inspect
import io
import os
import tempfile


def _python():
    import pod_engine

    def with_arguments(name, thing):
        yield f"python {name}"
        with contextlib.suppress(TypeError, ValueError):
            yield from (f"python {name}({each})" for each in inspect.signature(thing).parameters)

    for name in pod_engine.__all__:
        thing = getattr(pod_engine, name)
        yield from with_arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith(("_", "model_")):
                yield from with_arguments(f"{name}.{member}", value)


def _commands():
    from typer.main import get_command

    from pod_platform.command import app

    commands = get_command(app).commands
    for name, command in commands.items():
        yield f"command {name}"
        flags = (flag for parameter in command.params for flag in parameter.opts)
        yield from (f"command {name} {flag}" for flag in flags if flag[0] == "-")
    for method in ("reduced-dynamic", "kinematic", "formation", "double-difference", "realtime"):
        with contextlib.redirect_stdout(io.StringIO()) as listing:
            commands["settings"].main(["--method", method], standalone_mode=False)
        lines = (line for line in listing.getvalue().splitlines() if line[:1].isalpha())
        yield from (f"setting {method} {line.split(' = ')[0]}" for line in lines if " = " in line)


def _routes():
    import django

    from pod_platform.environment import use_django_settings

    use_django_settings()
    django.setup()
    from drf_spectacular.generators import SchemaGenerator

    schema = SchemaGenerator().get_schema(public=True)
    for path, operations in schema["paths"].items():
        for verb, operation in operations.items():
            yield f"route {verb} {path}"
            yield from (f"route {verb} {path} {p['name']}" for p in operation.get("parameters", ()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PODIUM_DATA_DIR"] = folder
        print(*sorted({*_python(), *_commands(), *_routes()}), sep="\n")
