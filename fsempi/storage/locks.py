"""The lock that marks a file's one writer. It dies with the process, however that ends."""

import errno
import fcntl
import os
import struct

# Unlike flock, these do not get in the way of HDF5's own readers on a local disk; unlike plain
# POSIX locks, they survive the same process closing the file a second time.
_SET, _GET = getattr(fcntl, "F_OFD_SETLK", None), getattr(fcntl, "F_OFD_GETLK", None)
_FAR_BYTE = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 2**62, 1, 0)


def claim(descriptor: int) -> bool:
    """False if another writer has the file. A file system without locks cannot tell."""
    try:
        if _SET is None:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        else:
            fcntl.fcntl(descriptor, _SET, _FAR_BYTE)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def is_claimed(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            if _GET is None:
                return not claim(file.fileno())
            return bool(
                struct.unpack_from("h", fcntl.fcntl(file, _GET, _FAR_BYTE))[0] != fcntl.F_UNLCK
            )
    except OSError:
        return False
