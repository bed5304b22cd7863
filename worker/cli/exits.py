"""Exit statuses, and the exception that ends a command with one."""

NOT_SOLVED = 1
WRONG_CALL = 2
UNREACHABLE = 3
INTERRUPTED = 130


class Exit(Exception):
    """End the command with this status, after printing these lines on standard error."""

    def __init__(self, status: int, *lines: str) -> None:
        super().__init__(status, *lines)
        self.status = status
        self.lines = lines


def no_search_in(timeout: float) -> Exit:
    """The end of a command whose plant's search has not come to an end."""
    message = (
        f"no plan in {timeout:g} seconds. What was sent is stored, and the forecast knows it; see `duesolve status`"
    )
    return Exit(UNREACHABLE, message)
