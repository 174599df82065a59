"""Learns the rest threshold from the ROC curve."""

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_curve

from emghand.dsp.signal import Floats

OF_GENTLEST = 0.6  # of the gentlest grip's low levels, so that a weaker try at it still passes the gate


def youden_threshold(levels: Floats, active: NDArray[np.bool_]) -> float:
    """The level that best parts grips from rest: the highest true rate less false rate (Youden's J)."""
    false_rate, true_rate, thresholds = roc_curve(active, levels, drop_intermediate=False)
    best = int(np.argmax(true_rate - false_rate))
    if best == 0:  # the grips are no stronger than rest, so a gate could only swallow them
        return 0.0
    # Every threshold down to the next level scores the same; levels vary by ratio, so take that middle.
    return float(np.sqrt(thresholds[best] * thresholds[best + 1]) or thresholds[best] / 2)


def rest_gate(levels: Floats, labels: NDArray[np.intp], of_youden: float) -> float:
    """Youden's threshold, lowered until no grip can be swallowed. Label 0 is rest, which the network also knows."""
    gentlest = min(np.percentile(levels[labels == grip], 10) for grip in np.unique(labels[labels > 0]))
    return min(of_youden * youden_threshold(levels, labels > 0), OF_GENTLEST * float(gentlest))
