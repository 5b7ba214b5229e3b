"""The exit statuses of every command."""


class Exit:
    """Statuses above 128 are the shell's custom for a signal: SIGINT is 2, SIGPIPE 13 and SIGTERM 15."""

    SUCCESS = 0
    NOT_REACHED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130
    BROKEN_PIPE = 141
    TERMINATED = 143
