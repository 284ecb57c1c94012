"""The flagged rows, each with its reason and its own values."""

from __future__ import annotations

from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import number
from casewise._present.plots.wording import shown
from casewise._present.summary import account
from casewise._verdict.findings import Finding

_MOST_ROWS, _MOST_VALUES = 50, 30


def section(digest: Digest) -> Section | None:
    """The most serious first."""
    findings, noun = digest.verdict.findings[:_MOST_ROWS], digest.noun
    if not findings:
        return None
    header = [Cell(noun.one), Cell("reason", prose=True), Cell("what was found", prose=True)]
    body = [
        [
            Cell(digest.name(finding.position)),
            Cell(", ".join(finding.reasons), prose=True),
            Cell(account(digest, finding, who="It"), prose=True, values=_values(digest, finding)),
        ]
        for finding in findings
    ]
    note = (
        f"These are the {len(findings)} most serious of {digest.flagged:,}. findings() lists all."
    )
    return Section(
        f"The flagged {noun.many}", "", (), header, body, note * (len(findings) < digest.flagged)
    )


def _values(digest: Digest, finding: Finding) -> list[Cell]:
    """The target and the features. Of many features, the odd ones and the first."""
    rows, odd = digest.rows, {str(cell.column) for cell in finding.cells}
    if finding.values is None:
        return []
    pairs = zip(map(str, rows["feature"].to_numpy()), finding.values, strict=True)
    cells = [
        Cell(number(value, 6), shown(name, 40), marked=name in odd)
        for at, (name, value) in enumerate(pairs)
        if at < _MOST_VALUES or name in odd
    ]
    if "target" not in rows.coords:
        return cells
    name, own = rows.attrs.get("target_name", "y"), rows["target"].to_numpy()[finding.position]
    text = number(own, 6) if isinstance(own, float) else shown(own, 40)
    return [
        Cell(text, shown(name, 40), marked=name in odd or finding.looks_like is not None),
        *cells,
    ]
