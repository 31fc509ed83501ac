"""Users' text and numbers, made safe and tidy to show."""

import math
import unicodedata
from decimal import Decimal

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    return text if text.isprintable() else "".join(map(_spelt_out, text))


def _spelt_out(character: str) -> str:
    if character in _BIDI_CONTROLS or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp"):
        return character.encode("unicode_escape").decode()
    return character


def figure(value: float, decimals: int = 4) -> str:
    """Fixed decimals so that columns line up, unless they would hide the value or bloat it."""
    if value and math.isfinite(value) and not 10.0**-decimals <= abs(value) < 1e10:
        return f"{value:.3e}"
    return f"{value:,.{decimals}f}"


def percent(share: float) -> str:
    return f"{100 * share:.2f}%" if share == 0 or abs(share) >= 1e-4 else f"{100 * share:.1e}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def level(confidence: float) -> str:
    """With all its digits: 99.9999999% must not round to 100%."""
    return f"{Decimal(repr(confidence)).scaleb(2):f}%"
