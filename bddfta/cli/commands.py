"""The commands. Each imports what it needs when it runs, so that none pays for the others."""

from typing import Any

import click

from bddfta.cli.options import FORMATS, PLOTS, Number, Shared, analysing, changing, reading, solving, writing
from bddfta.version import __version__

_SORT_KEYS = (
    *("name", "probability", "birnbaum", "fussell_vesely", "diagnostic", "raw", "rrw"),
    *("risk_increase", "risk_reduction", "structural", "cut_set"),
)
_SECONDS_TO_LAY_OUT = 2.5  # after the time limit, for a drawing that has cut itself short


def _example(arguments: str) -> str:
    return f"\b\nExample:\n  bddfta {arguments}"


@click.group(epilog=_example("quantify plant.xml"), context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bddfta")
def commands() -> None:
    """Exact quantification of fault trees and event trees.

    Reads Open-PSA MEF, SAPHSOLVE, SAPHIRE's MAR-D, FTAP and Galileo files.
    """


@commands.command(epilog=_example("demo --copy models"))
@click.option("--copy", "folder", metavar="DIR", help="Also write the models into this folder.")
@writing(*FORMATS)
def demo(folder: str | None, **shared: Any) -> int:
    """A tour on bundled textbook models, exact beside approximate."""
    from bddfta.cli.demo import run_demo

    return run_demo(folder, Shared(**shared))


@commands.command(epilog=_example("quantify plant.xml --top LOSS-OF-COOLING --set PUMP-A=true -o result.json"))
@analysing
@click.option("--bounds", is_flag=True, help="Spend the time on proved bounds, which tighten until they meet.")
def quantify(**shared: Any) -> int:
    """Exact probabilities and frequencies."""
    from bddfta.cli.running import run_command

    return run_command("quantify", Shared(**shared), options={"bounds": shared["bounds"]})


def _limit(ctx: click.Context, param: click.Parameter, value: str) -> int | None:
    if value.lower() != "all" and not (value.isdecimal() and len(value) < 18):
        raise click.BadParameter(f"{value!r} is not a count or 'all'.")
    return None if value.lower() == "all" else int(value)


_max_order = click.option("--max-order", type=click.IntRange(0), metavar="N", help="Keep sets of at most N events.")
_cutoff = click.option(
    "--cutoff", type=Number(), metavar="P", help="Keep sets of at least this probability or frequency."
)


@commands.command(epilog=_example("cutsets plant.xml --max-order 3 --limit all -o sets.csv"))
@analysing
@click.option("--prime", is_flag=True, help="Prime implicants, which hold successes too.")
@click.option("--paths", is_flag=True, help="Minimal path sets.")
@_max_order
@_cutoff
@click.option("--limit", default="20", callback=_limit, metavar="N|all", help="How many to list; 20 by default.")
@click.option("--shared", "attribute", metavar="ATTRIBUTE", help="Keep sets whose events share a value of this.")
def cutsets(
    prime: bool,
    paths: bool,
    max_order: int | None,
    cutoff: float | None,
    limit: int | None,
    attribute: str | None,
    **shared: Any,
) -> int:
    """Minimal cut sets: their number, and the most probable ones."""
    from bddfta.analysis.sets.cut_sets import CutSetQuestion, Kind
    from bddfta.cli.running import run_command

    if prime and paths:
        raise click.UsageError("--prime and --paths exclude each other.")
    kind: Kind = "prime implicants" if prime else "path sets" if paths else "cut sets"
    question = CutSetQuestion(kind, max_order, cutoff, attribute, limit)
    options = vars(question) | {"limit": "all" if limit is None else limit}
    return run_command("cutsets", Shared(**shared), question, options=options)


@commands.command(epilog=_example("importance plant/*.JSInp --top all --sort raw"))
@analysing
@click.option("--group", metavar="ATTRIBUTE", help="Rank the groups of events that share a value of this.")
@click.option(
    "--sort",
    type=click.Choice(_SORT_KEYS, False),
    default="fussell_vesely",
    metavar="KEY",
    help=f"{', '.join(_SORT_KEYS)}; fussell_vesely by default.",
)
@click.option("--structural", is_flag=True, help="Add the number of minimal cut sets that hold each event.")
@click.option("--cut-set", is_flag=True, help="Add the textbooks' Fussell-Vesely, at one diagram per event.")
def importance(group: str | None, sort: str, structural: bool, cut_set: bool, **shared: Any) -> int:
    """Importance of every basic event."""
    from bddfta.analysis.importance.initiators import WithInitiators
    from bddfta.analysis.importance.question import ImportanceQuestion
    from bddfta.cli.running import run_command

    question = ImportanceQuestion(group, structural or sort == "structural", cut_set or sort == "cut_set", sort)
    return run_command("importance", Shared(**shared), WithInitiators(question), options=vars(question))


@commands.command(epilog=_example("compare plant/*.JSInp --cutoff 1e-10 --cutoff 1e-12"))
@analysing
@click.option(
    "--cutoff", "cutoffs", type=Number(), multiple=True, metavar="P", help="Repeatable; 1e-6 to 1e-12 by default."
)
@click.option("--work-limit", type=click.IntRange(1), metavar="N", help="Steps for one coherent approximation.")
def compare(cutoffs: tuple[float, ...], work_limit: int | None, **shared: Any) -> int:
    """Exact beside rare-event, upper bound and truncated values."""
    from bddfta.analysis.sets.approximations import DEFAULT_CUTOFFS, DEFAULT_WORK_LIMIT, ComparisonQuestion
    from bddfta.cli.running import run_command

    question = ComparisonQuestion(cutoffs or DEFAULT_CUTOFFS, work_limit or DEFAULT_WORK_LIMIT, insists=bool(cutoffs))
    options = {"cutoffs": question.cutoffs, "work_limit": question.work_limit}
    return run_command("compare", Shared(**shared), question, options=options)


@commands.command(epilog=_example("crosscheck plant.xml --max-order 3"))
@analysing
@_max_order
@_cutoff
@click.option(
    "--work-limit", type=click.IntRange(1), metavar="N", help="Stop MOCUS after this many steps for one target."
)
@click.option("--simulate", is_flag=True, help="Simulate the value even where dd can finish.")
@click.option("--against", multiple=True, metavar="FILE", help="Check another program's cut sets too. Repeatable.")
@click.option("--no-solvers", is_flag=True, help="Run only the check of --against.")
def crosscheck(
    max_order: int | None,
    cutoff: float | None,
    work_limit: int | None,
    simulate: bool,
    against: tuple[str, ...],
    no_solvers: bool,
    **shared: Any,
) -> int:
    """The same answer by independent methods."""
    from bddfta.cli.checking import run_crosscheck

    if shared["engine"] == "dd" and not no_solvers:
        raise click.UsageError("dd cannot check itself: leave out --engine dd.")
    options = {"max_order": max_order, "cutoff": cutoff, "work_limit": work_limit}
    return run_crosscheck(Shared(**shared), against, **options, simulate=simulate, no_solvers=no_solvers)


@commands.command(epilog=_example("uncertainty plant.xml --samples 10000 --seed 7"))
@analysing
@click.option("--samples", type=int, default=1000, metavar="N", help="1000 by default.")
@click.option(
    "--method", type=click.Choice(["lhs", "mc"], False), default="lhs", help="Latin hypercube (default) or Monte Carlo."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="One seed gives one result; 0 by default.")
def uncertainty(samples: int, method: str, seed: int, **shared: Any) -> int:
    """Distribution of the exact result."""
    from bddfta.analysis.uncertainty import UncertaintyQuestion
    from bddfta.cli.running import run_command

    question = UncertaintyQuestion(samples, method, seed)
    return run_command("uncertainty", Shared(**shared), question, options=vars(question))


@commands.command(epilog=_example("curve trip.xml --mission-time 17520 --step 24 -o curve.csv"))
@analysing
@click.option("--step", type=Number(), metavar="HOURS", help="A hundredth of the mission by default.")
@click.option(
    "--cut-sets", type=click.IntRange(0), default=0, metavar="N", help="Give the rates of the N most probable cut sets."
)
def curve(step: float | None, cut_sets: int, **shared: Any) -> int:
    """Unavailability and failure intensity over time, MTTF and SIL."""
    from bddfta.analysis.time.curves import CurveQuestion
    from bddfta.cli.running import run_command

    question = CurveQuestion(step, cut_sets)
    return run_command("curve", Shared(**shared), question, options={"step": step, "cut_sets": cut_sets})


@commands.command(epilog=_example("cases plant/*.JSInp --top all --cases outages.csv --vary '*-XHE-*=*0.1,*10'"))
@reading
@solving
@writing(*FORMATS, *PLOTS)
@click.option("--cases", "files", multiple=True, metavar="FILE", help="CSV or workbook: case, name, value and hours.")
@click.option("--vary", multiple=True, metavar="NAME=V1,V2,...", help="A case for each value. Repeatable.")
@click.option("--hours", type=Number(), metavar="HOURS", help="How long a case lasts that does not say so itself.")
@click.option("--plot", metavar="FILE", help="Also plot the cases, as .svg, .png or .pdf.")
def cases(files: tuple[str, ...], vary: tuple[str, ...], hours: float | None, plot: str | None, **shared: Any) -> int:
    """What if: many cases, each beside the base."""
    from bddfta.cli.cases import run_cases

    return run_cases(Shared(**shared), files, vary, hours, plot)


@commands.command(epilog=_example("diff last-year.json plant/ --fail-above 0.05"))
@click.argument("old")
@click.argument("new")
@changing
@solving
@writing(*FORMATS)
@click.option(
    "--fail-above", type=Number(), metavar="X", help="Exit with 1 if a relative change is above X: 0.05 is 5%."
)
@click.option("--limit", default="20", callback=_limit, metavar="N|all", help="Events and sets to list; 20 by default.")
def diff(old: str, new: str, fail_above: float | None, limit: int | None, **shared: Any) -> int:
    """What moved between two versions, and why.

    Each side is a stored JSON result, a model or a folder.
    """
    from bddfta.cli.differences import run_diff

    return run_diff(Shared(models=(old, new), **shared), fail_above, limit)


@commands.command(epilog=_example("report plant/*.JSInp -o plant.html"))
@reading
@solving
@writing("html")
@click.option("--live", is_flag=True, help="Add a section in which the reader changes events, and sees the results.")
@click.option("--title", metavar="TEXT", help="The name of the model by default.")
@click.option("--unit", metavar="TEXT", help="Of the frequencies; 'per year' unless the model says otherwise.")
def report(live: bool, title: str | None, unit: str | None, **shared: Any) -> int:
    """One self-contained HTML file."""
    from bddfta.cli.pictures import run_report

    return run_report(Shared(**shared), title, unit, live)


@commands.command(epilog=_example("draw plant.xml --top LOSS-OF-COOLING --depth 3 -o tree.svg"))
@reading
@solving
@writing("svg", "dot")
@click.option("--depth", type=click.IntRange(1), metavar="N", help="Cut a fault tree off below N levels of gates.")
@click.option("--bdd", is_flag=True, help="Draw the target's diagram, if it is small.")
def draw(depth: int | None, bdd: bool, **shared: Any) -> int:
    """A fault tree, event tree or BDD as SVG or DOT."""
    from bddfta.cli.pictures import run_draw
    from bddfta.cli.watching import backstop

    options = Shared(**shared)
    with backstop(options.limits(), "the drawing was finished", _SECONDS_TO_LAY_OUT):
        return run_draw(options, depth, bdd)


@commands.command(epilog=_example("validate plant.xml data.xml"))
@reading
@writing("table", "json")
def validate(**shared: Any) -> int:
    """Every error and warning of a model, unsolved."""
    from bddfta.cli.unsolved import run_validate

    return run_validate(Shared(**shared))


@commands.command(epilog=_example("convert MHTGR.MARD -o mhtgr.xml"))
@reading
@writing("xml")
def convert(**shared: Any) -> int:
    """Any readable format to Open-PSA MEF.

    With several models, the output is a folder that gets one file for each.
    """
    from bddfta.cli.unsolved import run_convert

    return run_convert(Shared(**shared))
