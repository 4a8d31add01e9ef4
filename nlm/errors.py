"""The one exception that nlm raises for faults a user can mend."""


class NlmError(Exception):
    """A fault in the input or the settings, told in one line: place, cause and remedy."""

    def __init__(
        self, cause: str, remedy: str = "", file: object = None, line: int | None = None
    ) -> None:
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line
        place = ":".join(str(part) for part in (file, line) if part is not None)
        super().__init__(
            (f"{place}: " if place else "") + cause + (f"; {remedy}" if remedy else "")
        )


def excerpt(value: object, width: int = 40) -> str:
    """Quote a piece of the input, short enough for a one-line message."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return repr(text if len(text) <= width else text[:width] + "…")
