"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, topic or parameter, the cause and the remedy."""
