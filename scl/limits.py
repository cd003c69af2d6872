"""Limits on an SCL file. Each is well above what the largest real stations have."""

FILE_BYTES = 512 * 2**20
TAGS = 20_000_000  # start tags, end tags and comments
NESTING = 64  # of XML elements
IEDS = 10_000
TYPE_NESTING = 16  # of data objects and attributes in one another
ARRAY_LENGTH = 10_000
OBJECT_ATTRIBUTES = 100_000  # in one data object or data set, arrays expanded
IED_ATTRIBUTES = 2_000_000  # that one IED's model is expanded to
