"""What the commands share."""

import argparse
import sys
from collections.abc import Callable, Collection
from importlib.util import find_spec


def known_names(names: Collection[str]) -> Callable[[str], str]:
    """An argparse type. Before Python 3.12, `choices` refuses an empty list of positional arguments."""

    def parse(name: str) -> str:
        if name not in names:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(names)}")
        return name

    return parse


def require_peers(modules: Collection[str] = ("libmf", "cmfrec", "surprise")) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise ImportError(
            f"{', '.join(missing)} not installed: run tools/install_peers.sh, or pass --no-peers"
        )


def exit_status(command: Callable[[], None]) -> int:
    """Run a command, with a foreseen error as one line on standard error."""
    try:
        command()
    except (OSError, ValueError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
