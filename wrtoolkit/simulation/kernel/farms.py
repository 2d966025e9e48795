"""The land that is farmed through a year, and the land that is lost when its water falls short.

A crop earns only on land that was watered in every period of the year. A scheme that may leave land fallow
gives up the crops that earn least for their water, and waters that land no more until the next year. Any
other shares a shortfall among the crops that need water, and goes on asking for all of it.
"""

import numpy as np

from wrtoolkit.simulation.kernel.compiling import compiled
from wrtoolkit.simulation.kernel.records import Record

#: A shortfall below this share of the need is rounding.
_ROUNDING = 1e-9


@compiled
def diversion(node: Record, crops: np.ndarray) -> float:
    """What a scheme asks for in this period."""
    flow = node.now.irrigation_need
    if node.may_fallow:
        for c in range(node.first_crop, node.last_crop):
            flow -= crops[c].fallow * crops[c].duty
    return max(flow, 0.0)


@compiled
def _value(crop: Record) -> float:
    return crop.worth / crop.duty if crop.duty > 0 else 0.0


@compiled
def lose_land(node: Record, crops: np.ndarray, asked: float, given: float) -> None:
    """Note the land that is lost in this period. Crops of equal value share alike."""
    if given >= asked * (1 - _ROUNDING):
        return
    if not node.may_fallow:
        for c in range(node.first_crop, node.last_crop):
            if crops[c].duty > 0:
                crops[c].fallow = max(crops[c].fallow, crops[c].area * (1 - given / asked))
        return
    for c in range(node.first_crop, node.last_crop):
        crop, cheaper, equal = crops[c], 0.0, 0.0
        for other in range(node.first_crop, node.last_crop):
            need = (crops[other].area - crops[other].fallow) * crops[other].duty
            cheaper += need * (_value(crops[other]) < _value(crop))
            equal += need * (_value(crops[other]) == _value(crop))
        crop.lost = 0.0
        if (crop.area - crop.fallow) * crop.duty > 0:
            crop.lost = (crop.area - crop.fallow) * min(max((asked - given - cheaper) / equal, 0.0), 1.0)
    for c in range(node.first_crop, node.last_crop):
        crops[c].fallow += crops[c].lost
