"""The cycle model of `unrolled`. It is exact while the input is valid and the output ready."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Pace:
    """The cycles that a frame spends in each part of a core, as the blocks state them.

    Attributes:
        beats_in: The beats of a frame.
        beats_out: The beats of a message.
        to_issue: From the last beat in to the first plane.
        to_choose: From the last plane to the start of the second pass over the planes.
        to_leave: From the end of the second pass to the first beat out.
        slots: The frames that can be between the input and the end of the tree.
        slot_return: From the last plane until the input can use that frame's slot again.
        places: The frames that can be in the core.
        place_return: From the last beat out until the input can use that frame's place again.
    """

    beats_in: int
    beats_out: int
    to_issue: int
    to_choose: int
    to_leave: int
    slots: int
    slot_return: int
    places: int
    place_return: int

    def end_cycles(self, planes: NDArray[np.int64]) -> NDArray[np.int64]:
        """The cycle of each frame's last beat out, for frames of `planes` sent back to back."""
        loaded = chosen = -1
        issued: list[int] = []
        ends: list[int] = []
        for frame, count in enumerate(planes.tolist()):
            start = loaded + 1
            if frame >= self.slots:
                start = max(start, issued[-self.slots] + self.slot_return)
            if frame >= self.places:
                start = max(start, ends[-self.places] + self.place_return)
            loaded = start + self.beats_in - 1
            issued.append(_finish(loaded + self.to_issue, count, issued[-1] if frame else -1))
            chosen = _finish(issued[-1] + self.to_choose, count, chosen)
            ends.append(_finish(chosen + self.to_leave, self.beats_out, ends[-1] if frame else -1))
        return np.array(ends, dtype=np.int64)

    def latency(self, planes: int) -> int:
        """The cycles from the first beat in to the last beat out, for an idle core."""
        return int(self.end_cycles(np.array([planes]))[0])

    def max_interval(self, planes: int) -> int:
        """A bound on the mean cycles a frame, for a long run of frames of at most `planes`."""
        in_slot = self.beats_in + self.to_issue + planes + self.slot_return
        in_core = self.latency(planes) + self.place_return
        by_room = max(-(-in_slot // self.slots), -(-in_core // self.places))
        return max(self.beats_in, planes, by_room)


def _finish(ready: int, cycles: int, busy_until: int) -> int:
    """The last cycle of a job that can start when it is `ready` and the one before has ended."""
    return max(ready, busy_until + 1) + cycles - 1
