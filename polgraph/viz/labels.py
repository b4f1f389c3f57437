"""The text in pictures and reports: numbers, users' names, and metrics with their units."""

from polgraph.channel.metrics import METRICS

NANOSECONDS_PER_SECOND = 1e9


def escape_math(text: object) -> str:
    """Text that matplotlib and VTK will not read as mathematics."""
    return str(text).replace("$", r"\$")


def format_number(value: float, digits: int = 0) -> str:
    """A number with `digits` decimals and a true minus sign.

    >>> format_number(-3.14, 1), format_number(-0.01), format_number(float("-inf"))
    ('−3.1', '0', '−∞')
    """
    return with_true_minus(f"{value:z.{digits}f}").replace("inf", "∞")


def with_true_minus(text: str) -> str:
    """The text with a minus sign in place of each hyphen."""
    return text.replace("-", "−")


def label_and_factor(metric: str, unit: str) -> tuple[str, float]:
    """The label of a metric, and the factor that converts it from `unit` to the label's unit.

    Times are shown in nanoseconds, and everything else as it is.

    >>> label_and_factor("delay_spread", "s")
    ('Delay spread (ns)', 1000000000.0)
    """
    if metric in METRICS:
        words = METRICS[metric].label
    else:
        words = metric.removesuffix("_db").replace("_", " ").capitalize()
    if unit == "s":
        return f"{words} (ns)", NANOSECONDS_PER_SECOND
    if unit in ("", "1"):
        return words, 1.0
    return f"{words} ({unit})", 1.0
