"""The commands that fit and calibrate."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperGroup

import abm
from abm.cli.app import (
    AsJson,
    Overrides,
    Resume,
    ScenarioName,
    app,
    keys_set,
    overwrite_option,
    pairs,
    repeated,
    resumable,
    set_option,
    stated,
)
from abm.cli.quoting import quote


@app.command()
def fit(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option(metavar="DIR", help="[default: outputs/NAME-fit]")] = None,
    overrides: Overrides = None,
    overwrite: Annotated[bool, overwrite_option("a fit in --out")] = False,
    resume: Resume = False,
    as_json: AsJson = False,
) -> None:
    """Fit all that a region's files allow, and say where every parameter comes from."""
    with resumable():
        keys = keys_set(overrides)
        result = abm.fit(
            scenario, out, overrides=keys, overwrite=overwrite, resume=resume, progress=True
        )
    print(json.dumps(result.to_dict(), indent=2, ensure_ascii=False) if as_json else result)
    table, fitted = result.scenario.with_name("parameters.csv"), quote(str(result.scenario))
    print(f"{table} has every parameter's source. Next: abm run {fitted}", file=sys.stderr)


class _OrFile(TyperGroup):
    """Takes anything that is not a subcommand's name as a specification's file."""

    def resolve_command(self, context: Any, arguments: list[str]) -> Any:
        is_named = arguments[0] in self.commands
        return super().resolve_command(context, arguments if is_named else ["spec", *arguments])


calibrate = typer.Typer(
    cls=_OrFile,
    help="Estimate parameters: abm calibrate SPEC.toml, or flows or choice for a single table.",
    no_args_is_help=True,
)
app.add_typer(calibrate, name="calibrate")

Names = Annotated[
    list[str] | None, Option(metavar="COL", help="A column or expression; repeat it.")
]
Terms = Annotated[
    list[str] | None,
    Option(metavar="COL=PAIR", help="An attribute as a workplace term, such as km=distance."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Save JSON, a parameter file and the fit's plot.")
]
Overwrite = Annotated[bool, overwrite_option("an estimate in --out")]


def _column(meaning: str) -> Any:
    return Option(metavar="COL", help=meaning)


Available = Annotated[str | None, _column("0 for a row that cannot be chosen.")]


def _report(
    spec: Any, keys: dict[str, Any], out: Path | None, overwrite: bool, as_json: bool
) -> None:
    from abm.estimation.result import RESULT
    from abm.exports.fit_folder import check_folder

    if out:
        check_folder(out, RESULT, overwrite)
    result = abm.calibrate(spec, **stated(keys))
    if out:  # first, so that a closed pipe loses nothing
        result.save(out, overwrite=overwrite)
    print(json.dumps(result.to_dict(), indent=2, ensure_ascii=False) if as_json else result)
    if out:
        use = f'; a scenario takes it with include = ["{(out / "parameters.toml").as_posix()}"]'
        print(f"Saved in {out}{use if result.settings else ''}", file=sys.stderr)


def _terms(given: list[str] | None) -> dict[str, Any]:
    terms = pairs(given, "--term", "write COL=PAIR, such as km=distance")
    return {name: {"pair": pair} for name, pair in terms.items()}


@calibrate.command("spec")
def from_file(
    spec: Annotated[Path, Argument(metavar="SPEC.toml", help="Names an estimator and its data.")],
    overrides: Annotated[list[str] | None, set_option("Replace one of its keys.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Any estimator, from a file. The word 'spec' may be left out."""
    _report(spec, keys_set(overrides), out, overwrite, as_json)


@calibrate.command()
def flows(
    file: Annotated[Path, Argument(help="A table with a row for each possible pair, or OMX.")],
    origin: Annotated[str | None, _column("The zone where a flow starts.")] = None,
    destination: Annotated[str | None, _column("The zone where it ends.")] = None,
    flow: Annotated[str | None, _column("The observed flow.")] = None,
    attribute: Names = None,
    model: Annotated[str, Option(help="cod, ao, aod, bd, bod or abod.")] = "abod",
    cost: Annotated[str | None, _column("What --decay is a function of.")] = None,
    decay: Annotated[str | None, Option(help="exponential, power or tanner.")] = None,
    zones: Annotated[
        Path | None, Option(metavar="FILE", help="Gives origin_COL and destination_COL by zone_id.")
    ] = None,
    origin_total: Annotated[
        str | None, _column("The origins' totals, in place of the observed sums.")
    ] = None,
    destination_total: Annotated[str | None, _column("The same for destinations.")] = None,
    available: Available = None,
    lookup: Annotated[str | None, Option(help="Of an OMX file with several.")] = None,
    term: Terms = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """A spatial interaction model of Wegener and Graef."""
    keys = {
        "file": file,
        "origin": origin,
        "destination": destination,
        "flow": flow,
        "model": model,
    }
    keys |= {"cost": cost, "decay": decay, "zones": zones, "available": available, "lookup": lookup}
    keys |= {"origin_total": origin_total, "destination_total": destination_total}
    spec = {"estimator": "flows", "attributes": attribute or [], "terms": _terms(term)}
    _report(spec | stated(keys), {}, out, overwrite, as_json)


@calibrate.command()
def choice(
    file: Annotated[Path, Argument(help="A table with a row for each case and alternative.")],
    case: Annotated[str | None, _column("The id of an observed choice.")] = None,
    alternative: Annotated[str | None, _column("The alternative's name.")] = None,
    chosen: Annotated[
        str | None, _column("1 for the chosen row; with --wide, the chosen code.")
    ] = None,
    attribute: Names = None,
    constant: Annotated[
        list[str] | None, Option(metavar="ALTERNATIVE", help="Give it a constant; repeat it.")
    ] = None,
    available: Available = None,
    weight: Annotated[str | None, _column("Each case's weight.")] = None,
    correction: Annotated[
        str | None, _column("For sampled sets: ln P(set | this one chosen).")
    ] = None,
    wide: Annotated[
        list[str] | None,
        repeated(
            "ALTERNATIVE[=CODE]", "If a row is a case: an alternative, and its code in --chosen"
        ),
    ] = None,
    where: Annotated[str | None, Option(metavar="EXPRESSION", help="The rows to use.")] = None,
    term: Terms = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """A multinomial logit."""
    keys = {"file": file, "case": case, "alternative": alternative, "chosen": chosen}
    keys |= {"available": available, "weight": weight, "correction": correction, "where": where}
    spec: dict[str, Any] = {
        "estimator": "choice",
        "attributes": attribute or [],
        "constants": constant or [],
        "wide": {one.partition("=")[0]: one.rpartition("=")[2] for one in wide or []},
    }
    spec |= stated(keys)
    _report(spec, {"terms": _terms(term)}, out, overwrite, as_json)
