"""The error of an SCL file that cannot be used."""


class SclError(Exception):
    """The message names the file, the line and the cause."""
