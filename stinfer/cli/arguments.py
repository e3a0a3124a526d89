"""From the words of a command line to the keywords of a function."""

import argparse
import difflib
import shlex
from collections.abc import Sequence
from typing import Any, NoReturn

from stinfer.errors import InputError
from stinfer.options.commands import COMMANDS
from stinfer.options.flags import Kind, Option
from stinfer.version import __version__
from stinfer.wording import printable, split_names


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a number") from None


def _integer(word: str) -> int | str:
    # Any other word goes on to the function, whose refusal says what is allowed.
    try:
        return int(word)
    except ValueError:
        return word


class _Once(argparse.Action):
    """Stores a value, and refuses a second, which would silently displace the first."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest, values) != values:
            raise argparse.ArgumentError(self, "given twice; give it once")
        setattr(namespace, self.dest, values)


_PARSING: dict[Kind, dict[str, Any]] = {
    "path": {"action": _Once},
    "paths": {"action": "extend", "nargs": "+"},
    "names": {"action": "extend", "type": split_names},
    "text": {"action": _Once},
    "texts": {"action": "append"},
    "integer": {"type": _integer},
    "number": {"type": _number},
    "switch": {"action": "store_true"},
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,  # a new flag would break scripts that abbreviate an old one
            argument_default=argparse.SUPPRESS,  # a resumed run must know what was not given
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **settings,
        )

    def convert_arg_line_to_args(self, arg_line: str) -> list[str]:
        return shlex.split(arg_line.removeprefix("\ufeff"), comments=True)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{printable(message)}. See '{self.prog} --help'.")


def _add(group: "argparse._ActionsContainer", option: Option, *, required: bool = False) -> None:
    if option.positional:
        group.add_argument(option.name, metavar=option.metavar, help=option.help)
        return
    settings = {
        **_PARSING[option.kind],
        "help": option.help.format(option.default).replace("%", "%%"),
        "required": required,
    }
    if option.choices:
        settings["choices"] = option.choices
    elif option.metavar:
        settings["metavar"] = option.metavar
    group.add_argument(*filter(None, (option.short, option.flag)), **settings)


def _parser() -> _Parser:
    parser = _Parser(
        prog="stinfer",
        description="Species trees from gene trees by exact multispecies-coalescent likelihood.",
        epilog="'stinfer COMMAND --help' lists a command's options.\n"
        "@FILE stands for the arguments written in FILE.",
        fromfile_prefix_chars="@",
    )
    parser.add_argument("--version", action="version", version=f"stinfer {__version__}")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    for command in COMMANDS.values():
        needed = " ".join(
            option.flag if option.positional else f"{option.short or option.flag} {option.metavar}"
            for option in command.required
        )
        sub = commands.add_parser(
            command.name,
            help=command.help,
            description=f"{command.help[0].upper()}{command.help[1:]}.",
            prog=f"stinfer {command.name}",
            usage=f"%(prog)s {needed} [options]",
            epilog=f"example:\n  stinfer {command.name} {command.example}",
        )
        for title, options in {"required": command.required, **command.groups}.items():
            group = sub.add_argument_group(title)
            for option in options:
                _add(group, option, required=option in command.required)
    return parser


def parse(argv: Sequence[str] | None) -> dict[str, Any]:
    """The command's name, under "command", and the options that were given."""
    try:
        found, unknown = _parser().parse_known_args(argv)
    except InputError:
        raise
    except RecursionError:
        raise InputError("An @FILE of arguments includes itself. Remove that line.") from None
    except ValueError as error:
        raise InputError(
            f"An @FILE cannot be read as arguments ({error}). Write it as plain text, "
            "quoted as in a shell."
        ) from None
    if unknown:
        flags = [option.flag for option in COMMANDS[found.command].options]
        near = difflib.get_close_matches(unknown[0].partition("=")[0], flags, n=1, cutoff=0.7)
        remedy = f"Did you mean {near[0]}?" if near else f"See 'stinfer {found.command} --help'."
        raise InputError(f"stinfer {found.command} does not take {unknown[0]!r}. {remedy}")
    return vars(found)
