"""The sizes past which a file is refused, before memory is spent on it."""

from pymc_complete.files.errors import FileError

MAX_RATINGS = 1_000_000_000
MAX_TABLE_CELLS = 200_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_SHEET_MEMORY = 6 * 2**30
MAX_COLUMNS = 1_000_000  # of a table
MAX_LINE = 2**25  # characters
MAX_SIDE = 2**31 - 1  # of a sparse matrix
MAX_UNPACKED = 16 * 2**30
# Real tables shrink 3 to 50 times. Small files may shrink as much as they like.
MAX_RATIO = 300
ANY_RATIO_UP_TO = 256 * 2**20


def check_count(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise FileError(f"{name} has {count:,} {what}, and the limit is {limit:,}")


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(MAX_UNPACKED, max(ANY_RATIO_UP_TO, MAX_RATIO * packed)):
        raise FileError(
            f"{name} unpacks {packed:,} bytes to {unpacked:,}. The limit is "
            f"{MAX_UNPACKED >> 30} GiB, and {MAX_RATIO} times the packed size past "
            f"{ANY_RATIO_UP_TO >> 20} MiB: if the file is sound, unpack it first"
        )
