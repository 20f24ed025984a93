"""How much the readers accept. Each limit is checked before the memory it guards is taken."""

from bayes_lfa.core.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 200_000_000
LAST_YEAR = 2200
MAX_YEARS = 300
MAX_AGE = 200
MAX_CLASSES = 2_000
MAX_STAGES = 50
MAX_SAMPLES = 100_000
MAX_INDICES = 2_000
MAX_VALUES = 50_000_000
MAX_FILES = 10_000


def require_within(where: str, count: float, limit: int, things: str, remedy: str) -> None:
    """Refuse a `count` of `things` that is past its `limit`."""
    if not count <= limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.2g}"
        raise InputError(f"{where}: {shown} {things} is past the limit of {limit:,}. {remedy}")
