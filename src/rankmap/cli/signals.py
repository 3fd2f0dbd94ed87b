"""Signals that ask a command to end."""

import signal

_ENDINGS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")
"""Batch schedulers and closing terminals send these."""


def end_as_on_ctrl_c() -> None:
    """Have them raise ``KeyboardInterrupt``, unless they are ignored, as under ``nohup``."""
    for number in map(signal.Signals.__getitem__, _ENDINGS):
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
