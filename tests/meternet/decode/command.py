"""The `meternet` program with `decode` as its only command."""

import sys
from unittest.mock import patch

import typer

from meternet import __main__
from meternet.cli import decode_command

COMMAND = sys.executable, "-m", "tests.meternet.decode.command"


def main():
    app = typer.Typer(pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(decode_command.decode)
    with patch("meternet.cli.main.app", app):
        __main__.main()


if __name__ == "__main__":
    main()
