"""What the end of a process means for the launch."""

import signal
from enum import Enum, auto

BAD_INPUT = 2  # the exit status after a mistake that the user can mend
START_TIME = 60.0  # s


class Ending(Enum):
    GO_ON = auto()
    STOP = auto()
    FAIL = auto()


def after_exit(status: int, respawn: bool, is_stopping: bool, seconds: float) -> Ending:
    """`seconds` have passed since the launch began.

    A node that refuses its configuration would do so at every respawn. Later the vehicle may be under water,
    and no fault of one node may take the others away.
    """
    if is_stopping:  # Ctrl-C may come before Python can handle it.
        return Ending.GO_ON if status in (0, -signal.SIGINT) else Ending.FAIL
    if respawn:
        return Ending.FAIL if status == BAD_INPUT and seconds < START_TIME else Ending.GO_ON
    return Ending.FAIL if status else Ending.STOP
