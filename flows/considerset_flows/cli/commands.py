"""The `considerset` command. Each command imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
from collections.abc import Callable
from enum import StrEnum
from importlib.metadata import version
from typing import Annotated

import typer

from considerset_flows.cli.exits import ending_cleanly

app = typer.Typer(
    help="Bayesian logit with latent consideration sets, from scanner tables to elasticities.\n\n"
    "Try `considerset demo`. For your own data: `considerset init DATA`, then `considerset run CONFIG`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

Config = Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML config file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key of the config, as in sampler.draws=2000. Repeatable."
    ),
]
Csv = Annotated[bool, typer.Option("--csv", help="Write the result tables as CSV too.")]
Latest = Annotated[bool, typer.Option("--latest", help="Use the latest fit of the scheduled runs.")]

# The headings of --help.
_START = "Start"
_STAGES = "Stages, without Prefect"
_ASK = "Ask a fit"
_MORE = "More"

_STAGE_HELP = {
    "ingest": "Read the source's files into typed Parquet tables.",
    "panel": "Build the choice panel, and show what each rule dropped.",
    "fit": "Sample each model's posterior, or resume doing so.",
    "predict": "Predict the hold-out, and compare the models.",
    "elasticities": "Compute price elasticities and diversion ratios.",
    "report": "Write report.html and its tables.",
}


class LayoutOption(StrEnum):
    CLASSIC = "classic"
    RECENT = "2021"


class ArchiveOption(StrEnum):
    GZ = "gz"
    TGZ = "tgz"


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"considerset {version('considerset')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None: ...


def _assignments(overrides: list[str] | None, csv: bool) -> list[str]:
    """All that the flags change in the config, as `key=value`."""
    assignments = list(overrides or [])
    if csv:
        assignments.append("report.csv=true")
    return assignments


@app.command(rich_help_panel=_START)
def demo(
    folder: Annotated[str, typer.Argument(help="For the data, the config and the results.")] = "runs/demo",
    overrides: Overrides = None,
    csv: Csv = False,
) -> None:
    """Run the whole pipeline on public scanner data: cereal in The Complete Journey."""
    from considerset_flows.cli.demo import prepare_demo
    from considerset_flows.cli.run import run_pipeline

    run_pipeline(prepare_demo(folder), _assignments(overrides, csv))


@app.command(rich_help_panel=_START)
def init(
    data: Annotated[str, typer.Argument(help="A Kilts extract, a folder of tables, choices or a panel.")],
    config: Annotated[str, typer.Option("--output", "-o", help="The file to write.")] = "considerset.yaml",
) -> None:
    """Look at your data, and write a commented starting config."""
    from considerset_flows.cli.init import write_starter

    write_starter(data, config)


@app.command(rich_help_panel=_START)
def run(config: Config, overrides: Overrides = None, csv: Csv = False) -> None:
    """Run every stage as Prefect flows. Unchanged work is skipped, and an unfinished fit resumes."""
    from considerset_flows.cli.run import run_pipeline

    run_pipeline(config, _assignments(overrides, csv))


def _stage_command(name: str) -> Callable[..., None]:
    def command(config: Config, overrides: Overrides = None, csv: Csv = False) -> None:
        from considerset.config.run import load_config

        settings = load_config(config, _assignments(overrides, csv))  # a mistake in it is told before the slow imports
        from considerset_flows.cli.stages import run_on_screen

        run_on_screen(name, settings)

    return command


def _add_stage_commands() -> None:
    for name, description in _STAGE_HELP.items():
        if name != "ingest":
            description += "\n\nThe stages that it needs are brought up to date first."
        app.command(name, help=description, rich_help_panel=_STAGES)(_stage_command(name))


_add_stage_commands()


@app.command(rich_help_panel=_ASK)
def scenario(
    config: Config,
    changes: Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file of changes.")],
    latest: Latest = False,
    overrides: Overrides = None,
    csv: Csv = False,
) -> None:
    """Change prices, delist items or raise their consideration; or find best prices.

    SCENARIO holds any of `scale_price`, `add_price`, `set_price`, `consider` (each maps items to numbers),
    `delist` (a list of items) and `best_prices` (maps items to `cost`, `lower` and `upper`). With `costs` by
    item, or a `margin`, it gives profit too.
    """
    from considerset_flows.cli.questions import ask_scenario

    ask_scenario(config, _assignments(overrides, csv), changes, latest)


@app.command(rich_help_panel=_ASK)
def forecast(
    config: Config,
    plan: Annotated[
        str | None, typer.Argument(metavar="[PLAN]", help="A table of planned weeks. Unset: `demand.forecast`.")
    ] = None,
    costs: Annotated[str | None, typer.Option(help="A table of `item` and `cost`, or `source`.")] = None,
    margin: Annotated[float | None, typer.Option(help="For items without a cost, such as 0.3.")] = None,
    latest: Latest = False,
    overrides: Overrides = None,
    csv: Csv = False,
) -> None:
    """Forecast packs, revenue and profit by item and week. It needs `demand: true`.

    PLAN has the columns `week`, `item` and `price`, and may have `feature`, `display`, `store`, `available` and `cost`.
    """
    from considerset_flows.cli.forecast import forecast_plan

    forecast_plan(config, _assignments(overrides, csv), plan, latest, costs, margin)


@app.command(rich_help_panel=_ASK)
def score(
    config: Config,
    new: Annotated[
        str,
        typer.Argument(metavar="NEW", help="Data like the config's choices or purchases, a panel, or another config."),
    ],
    drop_unknown: Annotated[
        bool, typer.Option("--drop-unknown", help="Leave out items that the fit does not know.")
    ] = False,
    latest: Latest = False,
    overrides: Overrides = None,
    csv: Csv = False,
) -> None:
    """Predict new data with a stored fit, without a refit."""
    from considerset_flows.cli.questions import score_data

    score_data(config, _assignments(overrides, csv), new, latest, drop_unknown)


@app.command(rich_help_panel=_MORE)
def serve(
    config: Config,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the server that starts if PREFECT_API_URL is unset.")
    ] = 4200,
    overrides: Overrides = None,
) -> None:
    """Deploy the flows with the config's schedules, and run them until stopped."""
    from considerset_flows.cli.serve import serve_config

    serve_config(config, overrides or [], port)


@app.command(rich_help_panel=_MORE)
def validate(panel: Annotated[str, typer.Argument(metavar="PANEL", help="A panel folder.")]) -> None:
    """List every problem of a panel folder."""
    from considerset_flows.cli.validate import check_panel

    check_panel(panel)


@app.command(rich_help_panel=_MORE)
def simulate(
    folder: Annotated[str, typer.Argument(help="Where the extract goes.")] = "runs/simulated-extract",
    households: int = 1880,
    items: int = 101,
    stores: int = 239,
    weeks: Annotated[int, typer.Option(help="Per year.")] = 52,
    purchases: Annotated[int, typer.Option(help="Per year.")] = 26_000,
    years: Annotated[list[int] | None, typer.Option("--year", help="Repeatable.", show_default="2019")] = None,
    layout: Annotated[LayoutOption | None, typer.Option(show_default="that of each year")] = None,
    archive: Annotated[ArchiveOption | None, typer.Option(help="How to pack the files.")] = None,
    dirt: Annotated[bool, typer.Option(help="Include the quirks of real files.")] = True,
    seed: int = 0,
) -> None:
    """Write a Kilts-layout extract with known truth, by default of the paper's size."""
    from considerset_flows.cli.simulate import simulate_extract

    simulate_extract(
        folder,
        households=households,
        items=items,
        stores=stores,
        weeks=weeks,
        purchases=purchases,
        years=years or [2019],
        layout=layout.value if layout else None,
        archive=archive.value if archive else None,
        dirt=dirt,
        seed=seed,
    )


@app.command(rich_help_panel=_MORE)
def study(
    designs: Annotated[
        list[str] | None, typer.Argument(help="Their names, or `all`. With none, they are listed.")
    ] = None,
    output: Annotated[str, typer.Option("--output", "-o", help="For the results.")] = "runs/study",
    replications: Annotated[int | None, typer.Option(min=2, show_default="the design's own")] = None,
    workers: Annotated[int, typer.Option(min=0, help="Local Dask workers; 0 for this process.")] = 2,
    address: Annotated[str | None, typer.Option(help="A Dask scheduler to use instead.")] = None,
    csv: Csv = False,
) -> None:
    """Repeat the paper's simulation studies. An interrupted study resumes."""
    from considerset_flows.cli.study import list_designs, run_designs

    if designs:
        run_designs(designs, output, replications, workers, address, csv)
    else:
        list_designs()


@app.command("compile", rich_help_panel=_MORE)
def compile_kernels() -> None:
    """Compile the sampler and the analyses now, so that the first run need not."""
    from considerset.stages.rehearsal import compile_ahead

    typer.echo("Compiling for this machine. That takes a few minutes the first time.")
    compile_ahead()
    typer.echo("The sampler and the analyses are compiled.")


def main() -> None:
    gc.set_threshold(50_000)  # or collecting takes a tenth of the time that imports do
    atexit.register(gc.freeze)  # or the last collection walks through all that was imported
    with ending_cleanly():
        app(prog_name="considerset")
