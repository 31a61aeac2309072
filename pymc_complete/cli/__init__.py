"""Complete a table with gaps, or predict the missing ratings of a list."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import pymc_complete as mc
from pymc_complete.cli import evaluate, fill, fit, predict, recommend, similar, update
from pymc_complete.cli.outputs import say
from pymc_complete.kernels import build_info

# Each has a docstring, `add_arguments(parser)` and `run(options)`.
_COMMANDS = {
    "fill": fill,
    "fit": fit,
    "predict": predict,
    "recommend": recommend,
    "similar": similar,
    "update": update,
    "evaluate": evaluate,
}
_WITH_OWN_PARSER = {
    "jester": ("pymc_complete.jester", "Regenerate the Jester table of the Scaled-SGD paper."),
    "paper": ("pymc_complete.paper.command", "Regenerate the paper's figures, and test its claims."),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments and arguments[0] in _WITH_OWN_PARSER:
        return import_module(_WITH_OWN_PARSER[arguments[0]][0]).main(arguments[1:])
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.version:
        print(_version())
        return 0
    if options.command is None:
        parser.print_help(sys.stderr)
        return 2
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Its own keeps what a fit could use.
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        return _run(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pymc-complete",
        description=__doc__,
        epilog="pymc-complete COMMAND --help lists a command's flags.",
    )
    parser.add_argument(
        "--version", action="store_true", help="show the version, instruction set and threads"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    for name, (_, summary) in _WITH_OWN_PARSER.items():
        commands.add_parser(name, help=summary)
    return parser


def _version() -> str:
    build = build_info()
    threads = f"{build.threads}{'' if build.openmp else ' (built without OpenMP)'}"
    return f"pymc-complete {mc.__version__}\ninstruction set: {build.instruction_set}\nthreads: {threads}"


def _run(options: argparse.Namespace) -> int:
    try:
        _COMMANDS[options.command].run(options)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:  # as after `| head`. Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except MemoryError:
        problem = "there is not enough memory for this much data"
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, FloatingPointError) as error:
        problem = str(error)
    say(f"error: {problem}")
    return 1
