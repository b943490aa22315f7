"""Which of several ways to one result is taken."""

import logging

SMALL_MAP = 2000  # rows

_log = logging.getLogger("spatialloo.routes")


def takes(route: str, condition: object) -> bool:
    """Whether to take a special route, which is so if `condition` holds. The choice is logged at DEBUG."""
    _log.debug("%s: %s", route, "taken" if condition else "not taken")
    return bool(condition)
