"""Content negotiation (RFC 9110, section 12.5.1)."""

from __future__ import annotations

import re
from collections.abc import Iterable

_QUALITY = re.compile(r";\s*q\s*=\s*([0-9]*\.?[0-9]+)")


def negotiate(accept: str, offers: Iterable[str]) -> str | None:
    """The media type that a client likes best. Where it has no preference, the first on offer.

    >>> negotiate("text/*;q=0.5, application/json;q=0.9", ["text/csv", "application/json"])
    'application/json'
    >>> negotiate("*/*, text/csv;q=0", ["text/csv"]) is None
    True
    """
    wishes: dict[str, float] = {}
    for wish in (accept.strip().lower() or "*/*").split(","):
        quality = _QUALITY.search(wish)
        name = wish.partition(";")[0].strip()
        wishes.setdefault("*/*" if name == "*" else name, float(quality[1]) if quality else 1.0)
    places = {name: place for place, name in enumerate(wishes)}

    def liking(offer: str) -> tuple[float, int, int]:
        for vagueness, name in enumerate([offer, f"{offer.partition('/')[0]}/*", "*/*"]):
            if name in wishes:
                return wishes[name], -vagueness, -places[name]
        return 0.0, 0, 0

    best = max(offers, key=liking)
    return best if liking(best)[0] > 0 else None
