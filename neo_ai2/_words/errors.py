"""Errors that keep their message as a record, so that each place can word it in its own way."""

import errno

from neo_ai2._words.messages import Message, Words, worded

# What to say for each of the system's errors that mean a lack of room.
NO_ROOM = {
    errno.ENOSPC: "the disk is full; free some space or choose another folder, and try again",
    errno.EDQUOT: "your disk quota is full; free some space or choose another disk, and try again",
    errno.EFBIG: "the disk or a limit allows no file this large; choose another disk, or save less",
}


class Worded(Exception):
    """As text it speaks Python, after the name of the `file` that it concerns, if there is one."""

    def __init__(self, cause: Words = "", advice: Words = "", *, file: object = "") -> None:
        self.words, self.file = Message(cause, advice), str(file)
        super().__init__(worded(explain(self)))


class BadInput(Worded, ValueError):
    """An argument or a file that cannot be used."""


class CannotEstimate(Worded, ValueError):
    """The data do not give this value. It is the only error that may become a note in a table."""


class InTheWay(Worded, FileExistsError):
    """A file that would be replaced."""


class Busy(OSError):
    """Another process is writing to the folder."""


def explain(error: BaseException, known_file: object = "") -> Words:
    """What to tell the user of any error. It does not name the file that they know already."""
    if isinstance(error, Worded):
        return (
            error.words if error.file in ("", str(known_file)) else (error.file, ": ", error.words)
        )
    if isinstance(error, MemoryError):
        return "there is not enough memory; run fewer jobs at once, or analyse a part"
    if isinstance(error, OSError) and error.strerror:  # without Python's "[Errno 2]"
        file = "" if str(error.filename) == str(known_file) else error.filename
        cause = NO_ROOM.get(error.errno or 0, error.strerror.lower())
        return ": ".join(map(str, filter(None, [file, cause])))
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return str(error) if expected else f"unexpected {type(error).__name__}: {error}"


class TooFew(CannotEstimate):
    """A longer record would give the estimate."""


class Unreadable(BadInput):
    """The cause and the remedy; `read` puts the file's name before them."""
