"""Times of day, in seconds and as text. Hours may pass 24."""

TOLERANCE = 1e-6
"""Times that differ by less than this many seconds count as equal."""


def format_time(seconds: float) -> str:
    """`H:MM:SS`, with up to three decimals where the time has them."""
    whole, thousandths = divmod(round(abs(seconds) * 1000), 1000)
    minutes, second = divmod(whole, 60)
    sign = "-" if seconds < 0 and (whole or thousandths) else ""
    fraction = f".{thousandths:03d}".rstrip("0") if thousandths else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02d}:{second:02d}{fraction}"
