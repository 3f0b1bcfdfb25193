"""The list of commands, and how their help and usage errors look."""

import logging
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ggfps_cli.commands.compile_command import compile
from ggfps_cli.commands.describe_command import describe
from ggfps_cli.commands.evaluate_command import evaluate
from ggfps_cli.commands.extract_command import extract
from ggfps_cli.commands.info_command import info
from ggfps_cli.commands.select_command import select
from ggfps_cli.commands.shared_options import SECTIONS
from ggfps_cli.commands.toy_command import toy
from ggfps_cli.errors import InputError
from ggfps_cli.runtime.mpi import Ranks
from ggfps_cli.version import __version__

log = logging.getLogger(__name__)


class _Command(TyperCommand):
    """It prints plain help in sections, since Rich's panels would double the wait for it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click keeps the last value of a repeated option without a word, which hides a mistake."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            loses_values = not (option.multiple or getattr(option, "is_flag", False))
            if times > 1 and loses_values and ctx.obj.rank == 0:
                log.warning(f"{option.opts[0]} is given {times} times, and only the last one counts.")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["INPUT..." if "INPUT" in piece else piece for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Main", "Output", *SECTIONS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or "Main", []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl([(term.split(" <")[0], text) for term, text in records], col_max=26)


app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (select, info, describe, extract, evaluate, toy, compile):
    app.command(cls=_Command)(command)


def run_command(arguments: list[str], ranks: Ranks) -> None:
    try:
        app(arguments, prog_name="ggfps", obj=ranks, standalone_mode=False)
    except Exception as error:
        # Click's usage errors, whose class Typer keeps in another place in each release.
        if not hasattr(error, "format_message"):
            raise
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "ggfps"
        raise InputError(f"{error.format_message().rstrip('.')}. See `{command} --help`.") from None


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ggfps {__version__}")
        raise typer.Exit


@app.callback()
def _ggfps(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Pick the few frames of a molecular-dynamics trajectory that are worth training a potential on.

    \b
    Examples:
      ggfps info traj.xyz
      ggfps select traj.xyz -n 100 -o train.xyz
      ggfps evaluate traj.xyz -n 50,100,250
    """
