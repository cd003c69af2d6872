"""The value of a member that nothing drives."""

from goose.data import BitString, Data
from wire.utctime import UtcTime

_BITS = {"Quality": 13, "Dbpos": 2, "Tcmd": 2, "Check": 2, "TrgOps": 6, "OptFlds": 10, "SvOptFlds": 7}


def blank(b_type: str) -> Data:
    """Zero, false or empty, for an SCL basic type."""
    if b_type == "Timestamp":
        return UtcTime.from_unix(0)
    if b_type in _BITS:
        return BitString(0, _BITS[b_type])
    if b_type.startswith(("Octet", "Entry")):
        return bytes(6 if b_type == "EntryTime" else 0)
    if b_type.startswith(("VisString", "Unicode", "ObjRef", "Currency")):
        return ""
    return False if b_type == "BOOLEAN" else 0.0 if b_type.startswith("FLOAT") else 0
