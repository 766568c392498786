"""Whether a reading's quality code says that it can be trusted."""

import re
from typing import Literal, TypeAlias

Scale: TypeAlias = Literal["opc-da", "opc-ua", "flag"]

_OPC_DA_GOOD = range(192, 224)  # of the low byte; the high one is the vendor's
_OPC_DA_LARGEST = 0xFFFF
_OPC_UA_SEVERITY = 0xC000_0000  # these two bits are 0 for Good, and not for Uncertain or Bad
_GOOD_WORDS = ("good", "ok", "true", "valid")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,8}\b")  # Telegraf writes "OK (0x0)"


def is_good(code: object, scale: Scale = "opc-da") -> bool:
    """No code at all is good. The scale settles what 0 means: it is good in OPC UA alone.

    >>> [is_good(code) for code in (True, 192, "Good", None, False, 0, 64, "Uncertain")]
    [True, True, True, True, False, False, False, False]
    >>> is_good(0, "opc-ua"), is_good({"Code": 0x80050000})
    (True, False)
    """
    if code is None:
        return True
    if isinstance(code, bool):
        return code
    if isinstance(code, dict):  # OPC UA leaves out both fields for Good
        return is_good(code.get("Code", code.get("Symbol")), "opc-ua")
    if isinstance(code, str):
        return _is_good_text(code.strip().lower(), scale)
    if isinstance(code, int) or (isinstance(code, float) and code.is_integer()):
        return _is_good_number(int(code), scale)
    return False


def _is_good_text(text: str, scale: Scale) -> bool:
    if written := _HEXADECIMAL.search(text):
        number = int(written[0], 16)
        return number == 0 or _is_good_number(number, scale)
    try:
        return is_good(float(text), scale)
    except ValueError:
        return not text or text.startswith(_GOOD_WORDS)


def _is_good_number(code: int, scale: Scale) -> bool:
    if scale == "flag":
        return code == 1
    if scale == "opc-ua" or not 0 <= code <= _OPC_DA_LARGEST:
        return not code & _OPC_UA_SEVERITY
    return code == 1 or code & 0xFF in _OPC_DA_GOOD  # 1 is a Boolean that was sent as a number
