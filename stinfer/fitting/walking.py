"""Interval ends from the slopes along each length alone, for many branches in each gradient."""

import numpy as np

from stinfer.fitting.climbing import Peak
from stinfer.fitting.information import batches
from stinfer.fitting.surface import Surface
from stinfer.model import Flags, Floats

_GAP = 3
_MOST_STEPS = 6


def walk(
    surface: Surface, peak: Peak, steps: Floats, wanted: Flags, drops: Floats, curvature: Floats
) -> Floats:
    """Where the log-likelihood has fallen by `drops`, below and above; NaN if that is not `wanted`.

    The walk is in y = exp(-t), in which a long branch's slope is nearly constant.
    """
    ends, pace = np.full(wanted.shape, np.nan), np.ones(len(peak.point))
    pace[: surface.structure.count] = surface.structure.pace
    for side, sign in enumerate((1.0, -1.0)):
        for group in batches(steps, wanted[:, side], _GAP):
            surface.objective.progress("Intervals: following the lengths of doubtful branches")
            rate, drop, moved = pace[group], drops[group], peak.point.copy()
            y = np.exp(-rate * peak.point[group])
            edge = np.exp(-rate * (surface.upper if side else surface.lower)[group])
            # The rate of fall along the walk, and its own rate of change.
            slope = np.maximum(sign * peak.gradient[group] / (rate * y), 0.0)
            bend = np.maximum(curvature[group], 0.0) / (rate * y) ** 2
            fall, done = np.zeros(len(group)), y == edge
            for _ in range(_MOST_STEPS):
                step = _step(drop - fall, slope, bend)
                done |= step < 0.25 * np.abs(y - np.exp(-rate * peak.point[group]))
                if done.all():
                    break
                step = (
                    np.minimum(
                        step, np.minimum(np.abs(edge - y), 0.6 * y if side else 0.02 + 2 * y)
                    )
                    * ~done
                )
                y = np.where(step == np.abs(edge - y), edge, y + sign * step)
                moved[group] = -np.log(y) / rate
                there = sign * surface.slopes(moved)[1][group] / (rate * y)
                fall += step * (slope + there) / 2
                bend = np.where(done, bend, (there - slope) / np.maximum(step, 1e-300))
                slope = np.where(done, slope, there)
                done |= (y == edge) | (fall >= drop)
            y = y + sign * _step(drop - fall, slope, bend)
            past = sign * (y - edge) >= 0
            ends[group, side] = np.where(
                past, np.inf if side else 0.0, -np.log(np.abs(y) + 1e-300) / rate
            )
    return ends


def _step(fall: Floats, slope: Floats, bend: Floats) -> Floats:
    """How far a parabola takes to fall so much; backwards if that is negative."""
    speed = slope + np.sqrt(np.maximum(slope**2 + 2.0 * bend * fall, 0.0))
    found: Floats = 2.0 * fall / np.maximum(speed, 1e-12)
    return found
