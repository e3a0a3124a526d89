"""The benchmarks' command lines."""

import argparse
import shutil
import sys
from pathlib import Path


def new_parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        sys.argv[0], description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def program(path: str) -> str:
    if not (found := shutil.which(path)):
        raise argparse.ArgumentTypeError(f"{path} is not a program")
    return str(Path(found).resolve())


def replicates(text: str) -> range | list[int]:
    named = {"all": range(1, 100), "odd": range(1, 100, 2), "even": range(2, 100, 2)}
    return named.get(text) or [int(number) for number in text.split(",")]
