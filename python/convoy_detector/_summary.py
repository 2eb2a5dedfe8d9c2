"""What was read, and what was left out."""

from dataclasses import dataclass

from . import _native
from ._errors import warn

# Rows that the data marks as useless, or that a setting asks to skip, are no cause for doubt.
_ROUTINE = {"not_a_position", "no_position", "zero_position", "too_fast"}


@dataclass(frozen=True, repr=False)
class Summary:
    """Accounts for every row: each one is a report, or is skipped under a reason."""

    #: The rows that gave a report.
    reports: int
    #: The other rows, by reason.
    skipped: dict[str, int]
    #: What was wrong with one row of each reason.
    causes: dict[str, str]
    #: The reports that were then left out as `duplicate`, `parked` or `outside`.
    left_out: dict[str, int]
    warnings: list[str]
    text: str

    @classmethod
    def _of(cls, native: _native.Counts) -> "Summary":
        skipped = {reason: rows for reason, rows, _ in native.skipped}
        causes = {reason: cause for reason, _, cause in native.skipped}
        left_out = {reason: count for reason, count in native.left_out if count}
        lines = [
            f"Reports: {native.reports:,}",
            *(_skipped(*reason) for reason in native.skipped),
            *(f"Left out as {reason}: {count:,}" for reason, count in left_out.items()),
            *(f"Warning: {warning}" for warning in native.warnings),
        ]
        text = native.text or "\n".join(lines)
        return cls(native.reports, skipped, causes, left_out, native.warnings, text)

    def _warn(self, since: "Summary | None" = None) -> None:
        """Warns of all that is doubtful, or of what has become so."""
        for reason, rows in self.skipped.items():
            new = rows - (since.skipped.get(reason, 0) if since else 0)
            if new and reason not in _ROUTINE:
                warn(_skipped(reason, new, self.causes[reason]))
        if self.skipped.keys() & _ROUTINE and not self.reports:
            warn("No row has a usable position; see the summary")
        for warning in self.warnings:
            if not since or warning not in since.warnings:
                warn(warning)

    def __repr__(self) -> str:
        return self.text


def _skipped(reason: str, rows: int, cause: str) -> str:
    return f"Skipped {rows:,} {'row' if rows == 1 else 'rows'}, {reason.replace('_', ' ')}: {cause}"
