"""What an operator asks of the worker that holds a turbine."""

import math
from datetime import datetime
from typing import Literal, TypeAlias, TypeVar, get_args

import msgspec

from stream.messages import limits
from stream.messages.samples import Reason, RejectedError, parse_json

Verdict: TypeAlias = Literal["confirmed", "false-alarm", "sensor"]
Action: TypeAlias = Literal["acknowledge", "note", "reopen"]

LONGEST_NOTE = 2000  # characters
_LONGEST_SHELVING = 366 * 86400  # seconds; what is shelved for longer is forgotten


class Request(
    msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True
):
    id: str = ""  # any text that tells a redelivery from a new request
    time: datetime | None = None  # when it was made, which may be long before it arrives
    by: str = ""

    def __post_init__(self) -> None:
        if max(len(self.id), len(self.by)) > limits.LONGEST_NAME:
            raise ValueError(f"`id` and `by` may have {limits.LONGEST_NAME} characters at most")


class Forget(Request, frozen=True, kw_only=True):
    """Stop expecting samples of a turbine."""


class Ack(Request, frozen=True, kw_only=True):
    """An act on one case, or on all the open cases of a turbine or of one of its monitors."""

    case: int | None = None
    monitor: str | None = None
    action: Action = "acknowledge"
    note: str = ""
    shelve: float | None = None  # seconds
    close: Verdict | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.note) > LONGEST_NOTE:
            raise ValueError(f"`note` may have {LONGEST_NOTE} characters at most")
        if self.case is not None and not 0 < self.case < 2**31:
            raise ValueError("`case` must be the number of a case, from 1")
        if self.close not in (None, *get_args(Verdict)):
            raise ValueError("`close` must be confirmed, false-alarm or sensor")
        if self.shelve is not None and (
            math.isnan(self.shelve) or not 0 < self.shelve <= _LONGEST_SHELVING
        ):
            raise ValueError("`shelve` must be above zero, and a year at most")
        chosen = [self.shelve is not None, self.close is not None, self.action != "acknowledge"]
        if sum(chosen) > 1:
            raise ValueError("give only one of `shelve`, `close`, `note_only` and `reopen`")
        if self.action == "note" and not self.note:
            raise ValueError("`note` is empty")


R = TypeVar("R", bound=Request)


def decode_request(payload: bytes, request_type: type[R]) -> R:
    try:
        return msgspec.convert(parse_json(payload), request_type)
    except msgspec.ValidationError as error:
        raise RejectedError(Reason.SHAPE, str(error)) from None
