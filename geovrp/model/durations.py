"""Durations as people read them."""

NOISE_S = 1e-6
"""Sums of times differ by this much through rounding alone."""
WITH_SECONDS_BELOW_S = 600


def duration_text(duration_s: float) -> str:
    """`23 h 00`, `25 min`, `3 min 20 s` or `45 s`. Only no time at all reads as 0."""
    if duration_s == float("inf"):
        return "forever"
    if duration_s < -NOISE_S:  # A plan under check may state anything.
        return f"-{duration_text(-duration_s)}"
    if not duration_s > NOISE_S:
        return "0 min"
    if duration_s < 1:
        return "under 1 s"
    if duration_s < WITH_SECONDS_BELOW_S:
        parts = zip(divmod(round(duration_s), 60), ("min", "s"), strict=True)
        return " ".join(f"{count} {unit}" for count, unit in parts if count)
    hours, minutes = divmod(round(duration_s / 60), 60)
    return f"{hours:,} h {minutes:02}" if hours else f"{minutes} min"
