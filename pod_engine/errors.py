"""The one exception that means "the input is at fault"."""


class InputError(Exception):
    """Bad or missing input. The message names the file, the line, the cause and what to do.

    Attributes:
        cause: The message without the place.
        path: The file, or None.
        line: Its line, counted from 1, or None.

    Example:
        >>> try:
        ...     solve("no-such-folder")
        ... except InputError as error:
        ...     print(error.path)
        no-such-folder
    """

    def __init__(self, cause: str, path: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = path
        self.line = line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"
