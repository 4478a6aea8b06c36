"""The command line. A command is a module with `configure(parser)` and `run(args) -> Report`."""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import symgen
from symgen.cli.console import diagnostics, say, show
from symgen.cli.report import Report
from symgen.cli.startup import exit_quickly, loading_for_good, methods_on_first_use
from symgen.inputs import protected_inputs
from symgen_runtime.errors import InputError, SymgenError

COMMANDS = (
    "init",
    "solve",
    "compare",
    "sweep",
    "build",
    "export",
    "check",
    "info",
    "example",
    "schema",
    "cache",
)
BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
_ANY_WIDTH = 80


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        """argparse lays out each argument as it is added, and would load shutil just to ask for the width."""
        super().__init__(**options, formatter_class=partial(argparse.HelpFormatter, width=_ANY_WIDTH))

    def format_help(self) -> str:
        self.formatter_class = argparse.HelpFormatter
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


def _parser(arguments: Sequence[str] = ()) -> argparse.ArgumentParser:
    """If the arguments start with a command, it knows only that one, and imports no other."""
    parser = _Parser(prog="symgen", description=symgen.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"symgen {symgen.__version__}")
    json_help = "print the result as one JSON object"
    parser.add_argument("--json", action="store_true", help=json_help)
    commands = parser.add_subparsers(title="commands", required=True)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        module = import_module(f"symgen.cli.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.add_argument("--json", action="store_true", help=json_help)
        command.set_defaults(run=module.run)
    return parser


def _failure(error: SymgenError, code: int) -> Report:
    say(f"error: {error}")
    where = error.where
    facts = {"message": error.message, "file": where and where.file, "line": where and where.line}
    return Report({"status": "error", "error": facts}, [], code)


def _run(arguments: Sequence[str], is_program: bool) -> Report:
    try:
        with loading_for_good() if is_program else contextlib.nullcontext():
            args = _parser(arguments).parse_args(arguments)
        with diagnostics(), protected_inputs():
            return args.run(args)
    except SymgenError as error:
        return _failure(error, BAD_INPUT)
    except OSError as error:  # such as a cache that another process clears meanwhile
        return _failure(SymgenError(f"{error}; check the path, then run the command again"), BAD_INPUT)
    except MemoryError:
        return _failure(SymgenError("out of memory; make the problem smaller"), BAD_INPUT)
    except KeyboardInterrupt:
        return _failure(SymgenError("interrupted"), INTERRUPTED)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    with methods_on_first_use() if argv is None else contextlib.nullcontext():
        report = _run(arguments or ["--help"], is_program=argv is None)
    try:
        # Not from the parser, whose own errors must be JSON too.
        show(report.as_json() if "--json" in arguments else report.as_text())
    except BrokenPipeError:
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        say(f"error: cannot write to standard output: {error.strerror}")
        return BAD_INPUT
    return report.code


def program() -> NoReturn:
    exit_quickly(main)
