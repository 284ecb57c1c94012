"""The finding in plain words: what the notebook, the terminal and the report all open with."""

from __future__ import annotations

import html
import inspect
import re
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from casewise._base.errors import counted
from casewise._contract.status import ESSENTIAL, MISSING
from casewise._present import answers
from casewise._present.answers import changes
from casewise._present.digest import Digest, Section
from casewise._present.phrases import joined, number, opened, sentence
from casewise._present.plots.wording import shown
from casewise._registry.discovery import registry
from casewise._results.findings import reason_variables
from casewise._results.selections import needing_axes, require_rows
from casewise._verdict.findings import Finding
from casewise._verdict.rows import FEWEST

# Up to the first number of flagged rows, each gets its sentence. Of more, the second number do.
_ALL_TOLD, _TOLD = 5, 3
_MOST_NAMED = 12
_OVERTURN = (
    'To find how few rows would overturn a coefficient, use perturbations=["overturn"], or '
    "--perturbation overturn on the command line."
)


class Summary(str):
    """Text, one paragraph a line, that a prompt or a notebook shows without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # Without the classes, a notebook would read a label's dollars as mathematics.
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.split("\n"))
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'


def summary(result: xr.Dataset) -> Summary:
    """The summary of a result."""
    require_rows(result, "The object to sum up")
    with needing_axes(result):
        digest = Digest.of(result)
        return Summary("\n".join(paragraphs(digest, answers.sections(digest))))


def paragraphs(digest: Digest, sections: Sequence[Section]) -> list[str]:
    """The first says what was fitted, and how many rows need a look."""
    remarks = [digest.noun.reworded(shown(remark, 2000)) for remark in digest.verdict.remarks]
    answers = [section.lead for section in sections if section.lead]
    texts = [f"{subject(digest)} {verdict(digest)}".strip(), *_cases(digest), *remarks, *answers]
    if answers and changes.largest(digest) is None:
        # The user did not ask about single rows, so the answers come first.
        singles = [verdict(digest), *_cases(digest)] if digest.flagged else []
        texts = [subject(digest), *answers, *singles, *remarks]
    texts += [
        _left_out(digest),
        _next_step(digest),
    ]
    return [text for text in texts if text]


def subject(digest: Digest) -> str:
    """Such as "Linear discriminant analysis of species on 4 features, 333 rows of birds.csv."."""
    attrs, noun = digest.rows.attrs, digest.noun
    features = (
        counted(digest.rows["feature"].size, "feature") if "feature" in digest.rows.dims else ""
    )
    target = shown(attrs.get("target_name", ""), 80)
    what = f" of {target}" * bool(target) + f" on {features}" * bool(features)
    if _unsupervised(digest):
        what = f" of {features}" + f" (labelled by {target})" * bool(target)
    rows = counted(attrs["rows_used"], "row")
    rows += f" of {shown(attrs['source_file'], 80)}" if "source_file" in attrs else ""
    if "unit_name" in attrs:
        by = f" ({shown(attrs['unit_name'], 40)})" * (
            noun.one == "unit" and attrs["unit_name"] != ""
        )
        rows += f" in {noun.counted(digest.fitted)}{by}"
    if "weights_name" in attrs:
        rows += f", weighted by {shown(attrs['weights_name'], 40)}".removesuffix(" by ")
    return f"{model_title(digest)}{what}, {rows}."


def _unsupervised(digest: Digest) -> bool:
    model: Any = registry().parts["models"].get(digest.rows.attrs["model"])
    return getattr(model, "target", None) == "none"


def model_title(digest: Digest) -> str:
    """The model's own title, or the opening words of its description, or else its name."""
    attrs = digest.rows.attrs
    model = registry().parts["models"].get(attrs["model"])
    first = inspect.cleandoc(model.__doc__ or "").partition("\n")[0] if model else ""
    title = attrs.get("model_title") or re.split(r"[,:(]|\.$", first)[0].strip()
    return shown(title or f"The model {attrs['model']}")


def verdict(digest: Digest) -> str:
    """How many rows need a look."""
    noun, count = digest.noun, digest.flagged
    if count == 1:
        return f"One {noun.one} needs a look."
    if count:
        return f"{noun.counted(count)} need a look{_by_reason(digest) * (count > _ALL_TOLD)}."
    if "flagged" in digest.rows:
        few = f", but {digest.fitted} are too few to tell" * (digest.fitted < FEWEST)
        return f"No {noun.one} is flagged{few}."
    if digest.ranked_by:
        return f"{opened(noun.many)} are flagged only with the model's default measures."
    return ""


def _by_reason(digest: Digest) -> str:
    counts = {word: digest.tally[name] for word, name in reason_variables(digest.rows).items()}
    if not counts:
        return ""
    counts["essential"] = digest.tally[ESSENTIAL]
    parts = [f"{n:,} {word}" for word, n in counts.items() if n]
    if len(parts) == 1:
        return f", all {parts[0].partition(' ')[2]}"
    return f": {joined(parts)}" + " (some for two reasons or more)" * (
        sum(counts.values()) > digest.flagged
    )


def _cases(digest: Digest) -> Iterator[str]:
    """The most serious rows, the others, all of them together, and the largest single change."""
    findings, noun = digest.verdict.findings, digest.noun
    told = findings[: _ALL_TOLD if digest.flagged <= _ALL_TOLD else _TOLD]
    first = changes.largest(digest)
    most = f"the largest change that one {noun.one} makes" + ", in standard errors" * bool(
        first and first.shift
    )
    for finding in told:
        text = account(digest, finding)
        leads = first and first.position == finding.position and changes.alone(digest, finding)
        yield f"{text} That is {most}." if leads else text
    if others := digest.flagged - len(told):
        named = digest.named([f.position for f in findings[len(told) :]], others, _MOST_NAMED)
        yield f"The others are {named}."
    yield _together(digest)
    if first and all(first.position != finding.position for finding in told):
        start = f"{opened(most)}: without {digest.named([first.position])}"
        yield sentence(start, changes.alone(digest, first))
    elif not (first or told) and digest.ranked_by and digest.size[digest.leaders].any():
        leader, meaning = digest.named(digest.leaders[:1]), digest.long_name(digest.ranked_by)
        article = "the " * (digest.ranked_by != "influence")
        yield f"{opened(leader)} ranks highest by {article}{meaning}."


def account(digest: Digest, finding: Finding, *, who: str = "") -> str:
    """Why one row is flagged, and what changes without it."""
    who = who or opened(digest.named([finding.position]))
    if "essential" in finding.reasons:
        said = joined([*_faults(digest, finding), "is essential"])
        return f"{who} {said}: the model cannot be fitted without it.{_cells(digest, finding)}"
    faults = _faults(digest, finding) or [f"is {joined(finding.reasons) or 'flagged'}"]
    change = sentence(" Without it", changes.alone(digest, finding))
    return f"{who} {joined(faults)}.{_cells(digest, finding)}{change}"


def _faults(digest: Digest, finding: Finding) -> list[str]:
    """Phrases that complete "Row 12 …"."""
    faults = []
    if finding.looks_like is not None and "target" in digest.rows.coords:
        own = shown(digest.rows["target"].to_numpy()[finding.position], 40)
        faults.append(f"is labelled {own} but looks like {shown(finding.looks_like, 40)}")
    return faults + [digest.noun.reworded(shown(ground, 400)) for ground in finding.grounds]


def _cells(digest: Digest, finding: Finding) -> str:
    if not finding.cells:
        return ""
    odd = joined([f"{_column(c.column)} is {number(c.value, 4)}" for c in finding.cells])
    expected = joined([number(cell.expected, 3) for cell in finding.cells])
    if "unit_name" in digest.rows.attrs:
        return f" In one of its rows {odd}, where the other values suggest {expected}."
    return f" Its {odd}, where its other values suggest {expected}."


def _column(label: object) -> str:
    return shown(label, 60) if isinstance(label, str) else f"column {shown(label)}"


def _together(digest: Digest) -> str:
    refit, noun = digest.verdict.together, digest.noun
    if refit is None or (refit.count < 2 and not refit.failure):
        return ""
    who = f"{'both' if refit.count == 2 else f'all {refit.count:,}'} flagged {noun.many}"
    if refit.count != digest.flagged:
        whole = digest.complete == digest.fitted
        which = "that can be left out" if whole else "of the whole result"
        who = f"the {refit.count:,} flagged {noun.after(refit.count)} {which}"
    if refit.failure:
        return f"Without {who}, the model cannot be fitted. {shown(refit.failure, 400)}"
    return sentence(f"Without {who}", changes.together(digest))


def _left_out(digest: Digest) -> str:
    notes, noun = [], digest.noun
    if count := digest.tally[MISSING]:
        more = f"One more {noun.one} was" if count == 1 else f"Another {noun.counted(count)} were"
        notes.append(f"{more} left out for missing values.")
    if digest.complete != digest.fitted:
        notes.append(f"This speaks of a selection of {digest.complete:,} of the {noun.many}.")
    return " ".join(notes)


def _next_step(digest: Digest) -> str:
    rows = digest.rows
    tested = all(name in rows and "term" in rows[name].dims for name in ("coefficient", "t_value"))
    return digest.noun.reworded(_OVERTURN) * (tested and "flip_sign_size" not in rows)
