"""The result of `check`."""

from typing import Any

from stinfer import io
from stinfer.results.base import header
from stinfer.wording import printable


class CheckResult(io.CheckResult):
    """What the input holds, how it will be used, and everything wrong with it."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**header("check"), **super().to_dict()}

    def __str__(self) -> str:
        return "\n".join(map(printable, super().__str__().split("\n")))
