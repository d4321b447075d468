"""Which stage makes up the gain that a CIC's shift leaves over.

A later filter does that at no cost, if every route from the CIC meets one while the signal is still linear and
unjoined. Otherwise the CIC multiplies for itself. Only a plain row of stages that the user scales keeps the gain.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fir2hw.kinds.interface import Leftover, Task
from fir2hw.pipeline.stage import Stage


def with_makeups(stages: Sequence[Stage], tasks: Sequence[Task[Any]]) -> list[Task[Any]]:
    roles = [stage.kind.leftover(task) for stage, task in zip(stages, tasks, strict=True)]
    strays = [stage.kind.stray_gain(task) for stage, task in zip(stages, tasks, strict=True)]
    is_made_up_later = [True] * len(stages) + [False]  # for each stream, from the input on
    for place in reversed(range(len(stages))):
        may_stay = Leftover.FORBIDS not in roles and Leftover.PASSES_ON not in roles[place:]
        if strays[place] != 1 and not (is_made_up_later[place + 1] or may_stay):
            roles[place] = Leftover.MAKES_UP
        is_relayed = roles[place] != Leftover.FORBIDS and is_made_up_later[place + 1]
        for source in stages[place].sources:
            is_made_up_later[source] &= roles[place] == Leftover.MAKES_UP or is_relayed
    gains, made = [1.0], []
    for stage, task, role, stray in zip(stages, tasks, roles, strays, strict=True):
        taken, makes_up = gains[stage.sources[0]], role == Leftover.MAKES_UP
        made.append(replace(task, input_gain=taken, makeup=1 / (taken * stray) if makes_up else 1.0))
        gains.append(1.0 if makes_up else taken * stray)
    return made
