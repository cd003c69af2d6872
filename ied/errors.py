"""The error of a user's file or argument that cannot be used."""


class InputError(Exception):
    """The message names the file, the place and the cause."""
