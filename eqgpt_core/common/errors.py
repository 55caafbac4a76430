"""The one error that means "the input needs fixing", as opposed to a bug."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""
