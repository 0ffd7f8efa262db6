"""`python -m pod_platform.kernels` compiles the engine's kernels ahead of the first run."""

import fcntl
import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache

import pod_engine
from pod_engine.hosting.files import as_paths
from pod_platform.web.scratch import scratch_folder

_COMPACT_RINEX = f"""{"1.0                 COMPACT RINEX FORMAT":60}CRINEX VERS   / TYPE
{"":60}CRINEX PROG / DATE
{"     2.20           OBSERVATION DATA    GPS":60}RINEX VERSION / TYPE
{"     1    C1":60}# / TYPES OF OBSERV
{"":60}END OF HEADER
&10  7 27  0  0  0.0000000  0  1G01

3&20000000000
"""


def compile_kernels() -> bool:
    """Solve a short simulated arc with each method, unless that was done with this code here."""
    try:
        folder = Path(FunctionCache(as_paths).cache_path)
    except RuntimeError:  # No cache can be written, so nothing would be kept.
        return False
    sources = sorted(Path(pod_engine.__file__).parent.rglob("*.py"))
    machine = f"{sys.version} {numba.__version__} {binding.get_host_cpu_features().flatten()}"
    stamp = hashlib.sha256(b"".join([machine.encode(), *map(Path.read_bytes, sources)])).hexdigest()
    with (folder / "compiled-for").open("a+") as record:
        fcntl.flock(record, fcntl.LOCK_EX)
        record.seek(0)
        if record.read() == stamp:
            return False
        _exercise()
        record.truncate(0)
        record.write(stamp)
    return True


def _exercise() -> None:
    from pod_engine.hosting.files import MAGIC
    from pod_engine.hosting.methods import METHODS
    from pod_engine.hosting.simulation import Scenario, simulate

    with scratch_folder("podium-warm-up-") as folder:
        simulate(folder, scenario=Scenario(hours=3, sampling_s=30))
        inputs, truth = folder / "inputs", folder / "truth"
        for name, method in METHODS.items():
            paths, references = (truth, []) if method.from_positions else (inputs, [truth])
            result = pod_engine.solve(paths, method=name, references=references)
            pod_engine.write_result(result, folder / "out")
        # The archives' two packings and RTCM, which were not simulated. The content is no matter.
        for content in (MAGIC + b"\x90\x41\x00", _COMPACT_RINEX.encode(), b"\xd3"):
            (folder / "packed").write_bytes(content)
            with suppress(pod_engine.InputError):
                pod_engine.inspect(folder / "packed")


if __name__ == "__main__":
    os.nice(5)
    try:
        print("The kernels are compiled." if compile_kernels() else "There is nothing to compile.")
    except (OSError, pod_engine.InputError) as error:
        sys.exit(f"The kernels were not compiled ahead, so the first runs will be slow. {error}")
