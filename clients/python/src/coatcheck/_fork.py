"""pyqwest's threads start with its first request and do not survive a fork, so a child's calls would hang."""

import os

from coatcheck._errors import FailedPreconditionError

_first_caller: dict[str, int] = {}


def refuse_forked_child() -> None:
    if _first_caller.setdefault("pid", os.getpid()) != os.getpid():
        raise FailedPreconditionError(
            "This process was forked from one that had already called Coatcheck.",
            "Make the first call after the fork, or use multiprocessing's spawn or forkserver start method.",
            reason="FORKED_PROCESS",
        )
