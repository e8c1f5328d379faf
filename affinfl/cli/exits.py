"""The one table of exit codes."""

from __future__ import annotations

from enum import IntEnum

from affinfl.errors import BusyError, ContractError, InputError, ParameterError, RejectedError, UsageError


class Exit(IntEnum):
    DONE = 0
    FAULT = 1
    USAGE = 2
    BAD_INPUT = 3
    REJECTED = 4
    BUSY = 5
    SOME_FAILED = 6
    INTERRUPTED = 130


def exit_code(error: Exception) -> Exit:
    codes = {
        UsageError: Exit.USAGE,
        InputError: Exit.BAD_INPUT,
        ParameterError: Exit.BAD_INPUT,
        RejectedError: Exit.REJECTED,
        BusyError: Exit.BUSY,
        ContractError: Exit.SOME_FAILED,
    }
    return next((code for kind, code in codes.items() if isinstance(error, kind)), Exit.FAULT)
