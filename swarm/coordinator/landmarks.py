"""Where a new generation's filters start, once the window no longer reaches back to the first observation.

Most models forget their start, so `initial` serves anywhere in a series, and one with an `anchor` finds
its level from the data. A model that drifts, such as a trend, does neither. For it the swarm keeps a
small sample of its own filtered state at regular steps, and learns from the oldest one in the window.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from swarm.coordinator.plan import Plan
from swarm.coordinator.series import Series
from swarm.engines.fleet import Fleet
from swarm.learning.problem import History
from swarm.learning.weighted import normalise, resample
from swarm.numerics.arrays import Floats, Integers, Mask

Landmarks: TypeAlias = Mapping[int, Floats]  # by step count: rows × equally weighted particles

IN_A_WINDOW = 8
SIZE = 512


def landmark_due(plan: Plan, steps: Integers) -> Mask:
    due = steps % (plan.spec.refresh.window // IN_A_WINDOW) == 0
    return np.asarray(due & bool(due.any() and plan.learns and plan.drifts))


def with_landmark(landmarks: Landmarks, series: Series, fleet: Fleet, weights: Floats) -> Landmarks:
    """With one for the present step, and without those that have left the window."""
    states, log_weights = fleet.gather().particles
    shares = np.nan_to_num(normalise(log_weights.astype(float))) * weights[:, np.newaxis]
    filters, particles = np.unravel_index(resample(shares.ravel(), SIZE, 0.5), shares.shape)
    kept = {step: sample for step, sample in landmarks.items() if step >= series.history.start}
    return kept | {series.steps: np.ascontiguousarray(states[filters, :, particles].T)}


def history_from(landmarks: Landmarks, series: Series) -> History:
    history = series.history
    usable = [step for step in landmarks if step >= history.start]
    if not history.start or not usable:
        return history
    step = min(usable)
    return History(history.batch.part(step - history.start), step, history.previous, landmarks[step])
