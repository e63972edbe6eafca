"""Numbers as the reports show them."""


def three_digits(value: float | None) -> str:
    return "–" if value is None else f"{float(f'{value:.3g}'):g}"


def with_prefix(value: float, unit: str) -> str:
    """0.002 s is "2 ms"."""
    scales = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    scale, prefix = next((pair for pair in scales if value >= pair[0]), scales[-1])
    return f"{three_digits(value / scale)} {prefix}{unit}"
