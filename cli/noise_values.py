"""The `--channel` of a sweep: one kind of channel, with a list of values and ranges."""

import math
import warnings

from ..model.channel import Channel

_MOST_POINTS = 1000


def parse_channels(text: str) -> list[Channel]:
    """The channels of a text such as `bec:0.1,0.3:0.5:0.1`, in order and each once.

    A range is FIRST:LAST:STEP. One that looks like MATLAB's FIRST:STEP:LAST gets a warning, or is
    refused if it would hold a single point.

    Raises:
        ValueError: For an unknown kind, a value out of range, or a malformed range.
    """
    kind, _, items = text.partition(":")
    noises = []
    for item in items.split(","):
        if ":" in item:
            noises += _range(kind, item)
        else:
            noises.append(Channel.parse(f"{kind}:{item}").noise)
    return [Channel(kind, noise) for noise in dict.fromkeys(noises)]


def _range(kind: str, item: str) -> list[float]:
    rule = f"a range is FIRST:LAST:STEP, of up to {_MOST_POINTS} points"
    parts = item.split(":")
    try:
        first, last, step = map(float, parts)
    except ValueError:
        hint = f"; add a step, as in {kind}:{item}:1" if len(parts) == 2 else ""
        raise ValueError(f"{rule}, not {item!r}{hint}") from None

    values = _steps(first, last, step)
    as_in_matlab = _steps(first, last=step, step=last)
    if len(as_in_matlab) > max(1, len(values)):
        advice = (
            f"a range is FIRST:LAST:STEP, not MATLAB's FIRST:STEP:LAST. For {parts[0]} to "
            f"{parts[2]} in steps of {parts[1]}, write {kind}:{parts[0]}:{parts[2]}:{parts[1]}"
        )
        if len(values) < 2:
            raise ValueError(f"the step of {kind}:{item} does not fit its span: {advice}")
        warnings.warn(f"{kind}:{item} has {len(values)} points: {advice}", stacklevel=2)
    elif not values:
        raise ValueError(f"{rule}, not {item!r}")
    elif len(values) == 1 and first != last:
        warnings.warn(f"{kind}:{item} has one point: its step exceeds its span", stacklevel=2)
    return values


def _steps(first: float, last: float, step: float) -> list[float]:
    """The values of a range; none if it leads away from `last`, or has too many."""
    if not step or not math.isfinite(step) or not 0 <= (last - first) / step < _MOST_POINTS:
        return []
    count = int((last - first) / step + 1e-9) + 1
    return [round(first + index * step, 12) + 0.0 for index in range(count)]  # 0.0, not -0.0
