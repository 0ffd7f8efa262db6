"""The commands of docs/tutorial.md, as they stand there."""

import re
import shlex
from pathlib import Path

from tests.conftest import ROOT


def test_the_tutorial_prints_what_it_shows(podium, tmp_path, monkeypatch):
    page, outputs = (ROOT / "docs" / "tutorial.md").read_text(), []
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        words = shlex.split(line)[1:]
        expanded = [sorted(Path().glob(word)) if "*" in word else [word] for word in words]
        status, output, messages = podium(*(word for some in expanded for word in some))
        assert status == 0, line + messages
        outputs.append(output)
    shown = re.search(r"```text\n(.*?)```", page, re.S)[1]
    for label in re.findall(r"^[A-Z].*?(?=  |$)", shown, re.M):
        assert label in outputs[1]
    assert "Verdict: good" not in outputs[2]
    assert "ANTEX" in outputs[2]


def test_the_simulators_settings_are_listed(podium):
    status, output, _ = podium("settings", "--method", "simulate")
    assert status == 0
    assert "satellites = 2" in output
