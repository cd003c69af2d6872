"""Installed under the name of each library that an image built with PARTS=relay leaves out."""

from ied.errors import InputError

raise InputError(f"this needs {__name__}, which this image leaves out: build it with PARTS=all")
