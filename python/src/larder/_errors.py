"""What the client raises and warns of."""


class LarderError(Exception):
    """`reason` is the cause as one word for programs, such as `NotFound`. No message holds a secret."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class UnreachableError(LarderError):
    """No Larder is configured, or it does not answer."""


class ConflictError(LarderError):
    """Another commit came first, so this write was dropped."""


class NotYetError(LarderError):
    """The same request may succeed in a moment."""


class FallbackWarning(UserWarning):
    """`persist` used Spark's own cache, so the result is not shared."""
