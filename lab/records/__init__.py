"""Disturbance records: COMTRADE of every revision and format, and CSV with a time column."""

from lab.records.model import Analog, Chunk, Record, Run
from lab.records.reading import read_record
from lab.records.summary import describe, format_description

__all__ = ["Analog", "Chunk", "Record", "Run", "describe", "format_description", "read_record"]
