"""Stand-ins for a user's code, which a file names but never holds."""

from collections.abc import Mapping
from typing import Any, NoReturn


class Stored:
    """A rule or an impact that is known only by its ``description`` in a file.

    A game with such a part can be shown, compared and stored again, but it cannot be played.
    """

    def __init__(self, description: Mapping[str, Any]) -> None:
        self.description = dict(description)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of its fields, by name."""
        return {name: x for name, x in self.description.items() if name not in ("family", "digest")}

    def refuse(self) -> NoReturn:
        """Raise the error for an attempt to run the missing code."""
        raise ValueError(
            f"the game uses {self!r}, which was read from a file, and files hold no code: "
            "supply the game that has your own class or function"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stored) and other.description == self.description

    def __hash__(self) -> int:
        return hash(self.description["digest"])

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{self.description['family']}({shown})"
