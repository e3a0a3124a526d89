"""What stinfer raises and warns with."""

from collections.abc import Iterable


class InputProblem(str):
    """A message, and the option that it is about. Code asks this, and never reads the words."""

    option: str  # empty if no one option is at fault

    def __new__(cls, text: str, option: str = "") -> "InputProblem":
        problem = super().__new__(cls, text)
        problem.option = option
        return problem


class MissingLength(InputProblem):
    """It lacks its remedy, which depends on where the species tree came from."""


def about(option: str, problems: Iterable[str]) -> list[InputProblem]:
    """The problems, with this option for those that have none yet."""
    typed = (one if isinstance(one, InputProblem) else InputProblem(one) for one in problems)
    return [one if one.option else type(one)(one, option) for one in typed]


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` names a place, a cause and a remedy."""

    def __init__(self, *problems: str, option: str = "") -> None:
        self.problems = tuple(about(option, problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StinferWarning(UserWarning):
    """Something that the user should know before trusting a result."""
