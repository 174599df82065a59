"""The errors that reach a user as a message. Each names a cause and a next step."""


class EmghandError(Exception):
    """Something failed that the user's input did not cause, such as absent hardware."""

    exit_status = 1


class InputError(EmghandError):
    """A file, setting or argument cannot be used."""

    exit_status = 2
