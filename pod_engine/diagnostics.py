"""What a run tells its user about its inputs and its result, and the verdict that follows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Literal, Self

Verdict = Literal["good", "doubtful", "bad"]


UNCODED = "uncoded"
"""The code of a message that came without one, as those stored by version 0.2 did."""


class Severity(StrEnum):
    """How much a diagnostic matters, from the gravest to the mildest.

    Example:
        >>> [severity.value for severity in Severity]
        ['fault', 'doubt', 'caution', 'note']
    """

    FAULT = "fault"
    """The result is wrong, or rests on data that contradict each other. The verdict is `bad`."""
    DOUBT = "doubt"
    """The result may be worse than its method promises. The verdict is `doubtful`."""
    CAUTION = "caution"
    """Something costs accuracy, or had to be assumed. It is shown, but leaves the verdict alone."""
    NOTE = "note"
    """A fact about the run that costs no accuracy."""


@dataclass(frozen=True)
class Diagnostic:
    """One thing that a user should know of a run or of an input file.

    `code` names the kind of event, such as `burn-estimated`, and stays the same when the wording
    changes. `text` says what was seen, and `advice` what the user can do about it.

    Example:
        >>> [each.code for each in result.diagnostics if each.affects_verdict]
        []
    """

    code: str
    severity: Severity
    text: str
    advice: str = ""
    assessed: bool = False
    """True if it comes from the assessment of the finished orbit, which later evidence renews."""

    @classmethod
    def note(cls, code: str, text: str, advice: str = "") -> Self:
        """Return a diagnostic that costs no accuracy."""
        return cls(code, Severity.NOTE, text, advice)

    @classmethod
    def caution(cls, code: str, text: str, advice: str = "") -> Self:
        """Return a diagnostic of something that costs accuracy, or that had to be assumed."""
        return cls(code, Severity.CAUTION, text, advice)

    @classmethod
    def doubt(cls, code: str, text: str, advice: str = "") -> Self:
        """Return a diagnostic that makes the verdict `doubtful`."""
        return cls(code, Severity.DOUBT, text, advice)

    @classmethod
    def fault(cls, code: str, text: str, advice: str = "") -> Self:
        """Return a diagnostic that makes the verdict `bad`."""
        return cls(code, Severity.FAULT, text, advice)

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        """Return the diagnostic that an entry of summary.json's `diagnostics` describes."""
        return cls(**{**fields, "severity": Severity(fields["severity"])})

    @property
    def message(self) -> str:
        """The text and the advice as one paragraph, as `Result.warnings` holds it."""
        return f"{self.text} {self.advice}".rstrip()

    @property
    def affects_verdict(self) -> bool:
        """Whether this is a doubt or a fault."""
        return self.severity in (Severity.DOUBT, Severity.FAULT)

    def reworded(self, change: Callable[[str], str]) -> Self:
        """Return the same diagnostic with `change` applied to its text and its advice."""
        return replace(self, text=change(self.text), advice=change(self.advice))

    def of_file(self, path: str) -> Self:
        """Return the same diagnostic with the name of the file that it is about in front."""
        return replace(self, text=f"{path}: {self.text}")


def gravest_first(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return the diagnostics by severity, each message once. Those of one severity keep order."""
    order = list(Severity)
    by_message: dict[str, Diagnostic] = {}
    for diagnostic in sorted(diagnostics, key=lambda each: order.index(each.severity)):
        by_message.setdefault(diagnostic.message, diagnostic)
    return list(by_message.values())


@dataclass(frozen=True)
class Quality:
    """Whether a result can be trusted (`verdict`), and in a user's words why not (`reasons`).

    Example:
        >>> result.quality
        Quality(verdict='good', reasons=[])
    """

    verdict: Verdict
    reasons: list[str]

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic]) -> "Quality":
        """Return the verdict that the gravest diagnostic sets. Its message is the first reason."""
        grave = [each for each in gravest_first(diagnostics) if each.affects_verdict]
        if not grave:
            return cls("good", [])
        verdict: Verdict = "bad" if grave[0].severity is Severity.FAULT else "doubtful"
        return cls(verdict, [each.message for each in grave])
