"""What stinfer raises and warns with."""


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` names a place, a cause and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StinferWarning(UserWarning):
    """Something that the user should know before trusting a result."""
