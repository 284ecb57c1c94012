"""``casewise diagnose``."""

from __future__ import annotations

import functools
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from casewise import _api
from casewise._base.errors import CasewiseError, recorded, warn
from casewise._base.labels import storable
from casewise._cli import chunked, default_model, settings, summary
from casewise._cli.outputs import Outputs, output_options
from casewise._contract.normalised import FullModel, full_model
from casewise._inputs.reading import read_table
from casewise._results.provenance import with_warnings


@click.command()
@click.argument("file")
@click.option("--model", metavar="NAME", help="The model (lda; for a measured target, ols).")
@click.option("--target", metavar="COLUMN", help="The groups, or the response. A,B for several.")
@click.option("--id", metavar="COLUMN", help="The column of row labels. Else rows count from 1.")
@click.option("--features", metavar="A,B", help="The columns to use. Else all numeric ones.")
@click.option("--formula", metavar="TEXT", help="In place of --target and --features: 'y ~ a + b'.")
@click.option("--weights", metavar="COLUMN", help="The column of the rows' own weights.")
@click.option("--unit", metavar="COLUMN", help="Leave out whole sites, firms or subjects in turn.")
@click.option("--role", "roles", multiple=True, metavar="NAME=COLUMN", help="A column for a role.")
@click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="A model option.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME[:OPTIONS]",
    help="A measure, in place of the model's defaults. Repeatable.",
)
@click.option(
    "--perturbation",
    "perturbations",
    multiple=True,
    metavar="NAME[:OPTIONS]",
    help="A perturbation, in place of the model's defaults. Repeatable.",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "refit", "closed_form"]),
    default="auto",
    help="Whether to use closed forms (auto).",
)
@click.option(
    "--missing",
    type=click.Choice(["drop", "raise"]),
    default="drop",
    help="What to do with incomplete rows (drop).",
)
@output_options
@click.option(
    "--na-values",
    multiple=True,
    callback=lambda _, __, texts: settings.missing_codes(texts),
    metavar="[COLUMN=]A,B",
    help="Codes that mean missing, such as -999. Repeatable.",
)
@click.option("--sep", metavar="CHAR", help="The separator: a character, tab or space.")
@click.option("--decimal", metavar="CHAR", help="The decimal mark: . or ,")
@click.option("--thousands", metavar="CHAR", help="The mark between thousands.")
@click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1252.")
@click.option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number.")
@click.option("--header/--no-header", default=None, help="Whether the first row names the columns.")
@click.option("--skip", type=int, metavar="N", help="The number of lines above the table.")
@click.option("--max-size", metavar="SIZE", help="The largest input to accept (2GB).")
@click.option(
    "--chunks",
    type=click.IntRange(min=1),
    metavar="ROWS",
    help="Stream a netCDF file of any size through Dask, in chunks of this many rows.",
)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, for chunks and refits.")
def diagnose(
    *,
    file: str,
    model: str | None,
    target: str | None,
    features: str | None,
    formula: str | None,
    weights: str | None,
    unit: str | None,
    roles: tuple[str, ...],
    assignments: tuple[str, ...],
    measures: tuple[str, ...],
    perturbations: tuple[str, ...],
    method: Any,
    missing: Any,
    output: tuple[str, ...],
    page: str | None,
    title: str | None,
    top: int,
    chunks: int | None,
    scheduler: str | None,
    **reading: Any,
) -> None:
    """Fit a model to a table, and print the rows that drive it.

    FILE is CSV or other text, a workbook, netCDF, Parquet, Feather, ARFF, or from Stata, SPSS
    or SAS; - is standard input. Its kind,
    separator, decimal mark and encoding are found from its content. `casewise plugins` lists
    the models, measures and perturbations.

    \b
    Examples:
      casewise diagnose wine.csv --model lda --target cultivar -o wine.nc --report wine.html
      casewise diagnose duncan.csv --formula "prestige ~ income + education"
      casewise diagnose digits.xlsx --model msm --target digit --set tau=0.99 -o rows.csv
      casewise diagnose food.csv --model fcm --id food --set clusters=2 --set m=1.5
      casewise diagnose iris.csv --target species --measure error_rate \\
          --perturbation variance_weights:modes=2
    """
    outputs = Outputs(output, page, file, title)
    options = settings.options(assignments)
    # Until the table shows which default it needs, the options may be either one's.
    first = _api.model(model, **options) if model else _api.model(default_model.FOR_CLASSES)
    fitted = full_model(first)
    _require_target(fitted, target or formula)
    columns = _roles(roles)
    asked = [_api.measure(name, **given) for name, given in map(settings.named, measures)]
    applied = [
        _api.perturbation(name, **given) for name, given in map(settings.named, perturbations)
    ]
    with ExitStack() as stack:
        executor = stack.enter_context(chunked.connected(scheduler))
        with recorded() as notes:
            table = _table(stack, file, chunks, _text_columns(fitted, target), reading)
            if not model:
                again = functools.partial(_read_again, file, reading)
                model, table = default_model.choose(table, target, formula, again)
                fitted = full_model(_api.model(model, **options))
        result = _api.diagnose(
            fitted.source,
            table,
            _features(target, table) if fitted.several_targets else target,
            features=_features(features, table),
            formula=formula,
            weights=weights,
            unit=unit,
            roles=columns,
            measures=asked or None,
            perturbations=applied or None,
            method=method,
            missing=missing,
            executor=executor,
        )
        result = with_warnings(result, notes)
        if file != "-":
            result.attrs["source_file"] = storable([Path(file).name])[0]
        # Files first: a closed pipe, as after `| head`, must not lose them.
        outputs.write(result)
        summary.show(result, top)


def _require_target(model: FullModel, target: str | None) -> None:
    if target is None and model.target in ("groups", "numbers"):
        raise CasewiseError(f"The model {model.name!r} needs --target COLUMN.")


def _roles(assignments: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in assignments]
    for name, _, column in pairs:
        if not (name.strip() and column):
            raise CasewiseError(f"--role takes NAME=COLUMN, such as offset=exposure, not {name!r}.")
    return {name.strip(): column for name, _, column in pairs}


def _text_columns(model: FullModel, target: str | None) -> list[str]:
    return [target] if target is not None and model.target in ("groups", "none") else []


def _table(
    stack: ExitStack, file: str, chunks: int | None, text: list[str], reading: dict[str, Any]
) -> Any:
    if chunks is None:
        return read_table(file, text=text, **reading)
    used = {name: reading[name] for name in ("id", "na_values")}
    if unused := [name for name in reading if reading[name] is not None and name not in used]:
        warn(f"--{unused[0].replace('_', '-')} has no effect with --chunks.")
    return stack.enter_context(chunked.opened(file, chunks, **used))


def _read_again(file: str, reading: dict[str, Any]) -> Any:
    if not Path(file).expanduser().is_file():
        raise CasewiseError(
            "The target looks like a measurement, but a pipe cannot be read twice. Add "
            f"--model {default_model.FOR_NUMBERS}, or use --formula."
        )
    return read_table(file, **reading)


def _features(text: str | None, table: Any) -> list[str] | None:
    """Names between commas. A column whose own name holds a comma stays whole."""
    if text is None:
        return None
    known = {str(name).strip().casefold() for name in table}
    pieces, names = text.split(","), []
    while pieces:
        fitting = (
            n for n in range(len(pieces), 1, -1) if ",".join(pieces[:n]).strip().casefold() in known
        )
        count = next(fitting, 1)
        names.append(",".join(pieces[:count]))
        pieces = pieces[count:]
    return [name for name in names if name.strip()]
