"""What a person or a client should know before relying on a delivered orbit."""

from collections.abc import Collection
from typing import Any

from pod_platform.missions.models import Mission
from pod_platform.runs.delivery.rule import DayRun
from pod_platform.runs.headlines import misses
from pod_platform.runs.models import Run, RunInput
from pod_platform.runs.requirements import suspect_runs


class Attention:
    """Reads what is amiss with many runs in a few queries, and words it for each delivery."""

    def __init__(self, mission: Mission, run_ids: Collection[int]) -> None:
        self._reasons = dict(Run.objects.filter(pk__in=run_ids).values_list("pk", "reasons"))
        self._suspects = suspect_runs(mission, run_ids)
        self._withdrawn: dict[int, list[str]] = {}
        withdrawn = RunInput.objects.filter(run__in=run_ids, product__withdrawn=True)
        for run_id, name in withdrawn.values_list("run", "product__name"):
            self._withdrawn.setdefault(run_id, []).append(name)

    def of(self, run: DayRun, satellite: str, newer: DayRun | None) -> list[dict[str, Any]]:
        """Return a `code` and a `text` for each matter, the one that needs a decision first.

        `newer` is a later version of the day that is not delivered.
        """
        found: list[dict[str, Any]] = []
        if newer is not None:
            held = f"its verdict is {newer.verdict or 'unknown'}"
            held = f"run {run.id} is approved" if run.official else held
            kind = "longer solution" if newer.hours > run.hours else "newer version"
            text = f"Run {newer.id} is a {kind} of this day, but {held}. Choose one."
            found.append({"code": "newer-version", "text": text, "run": newer.id})
        if run.withdrawn_input:
            names = ", ".join(dict.fromkeys(self._withdrawn.get(run.id, ())))
            text = f"It used a product that is withdrawn: {names}."
            found.append({"code": "withdrawn-input", "text": text})
        found += [
            {"code": "verdict", "text": f"The verdict is {run.verdict}. {reason}"}
            for reason in self._reasons[run.id][:1]
        ]
        missed = misses(self._suspects[run.id], satellite) if run.id in self._suspects else []
        return found + [{"code": "missed-requirement", "text": text} for text in missed]
