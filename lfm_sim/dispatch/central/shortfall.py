"""The targets' quadratic penalty as linear pieces, for a linear program."""

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.rows import CouplingRows

# There are this many pieces on each side of a centre.
_SIDE = 20
PIECES = 2 * _SIDE
_FINEST_KWH = 2e-4
MAX_REFINEMENTS = 10
# Beyond this slope the LP would lose its precision, and homes have long given all they have.
MAX_PRICE_EUR_PER_KWH = 1e7


class ShortfallPieces:
    """Each target's pieces are finest around a centre, which follows the LP's shortfall.

    `slopes` (EUR/kWh) and `widths_kwh` have a line per target's row, whose last piece is endless.
    """

    def __init__(self, rows: CouplingRows, room_kwh: Floats) -> None:
        self._rows = rows
        self._reach_kwh = 1 + 2 * np.abs(room_kwh[rows.is_target])
        self._centre_kwh = np.zeros(len(self._reach_kwh))
        self.slopes = self.widths_kwh = np.zeros((0, PIECES))
        if len(self._reach_kwh):
            self._lay_out()

    def follow(self, pieces_kwh: Floats, prices: Floats) -> bool:
        """Move the centres where a price is not yet that of the square. Returns whether any was."""
        rows, penalty, short_kwh = self._rows, self._rows.penalty, pieces_kwh.sum(axis=1)
        error = penalty * (short_kwh - rows.shortfall_at(prices)[rows.is_target]) ** 2
        error += penalty * ((short_kwh - self._centre_kwh) / 2) ** 2
        error[prices[rows.is_target] >= MAX_PRICE_EUR_PER_KWH] = 0
        allowed_eur = max(1e-5, 1e-6 * penalty, 1e-6 * float((self.slopes * pieces_kwh).sum()))
        if error.sum() <= allowed_eur:
            return False
        self._centre_kwh = np.where(error > allowed_eur / len(error), short_kwh, self._centre_kwh)
        self._lay_out()
        return True

    def _lay_out(self) -> None:
        rows, centre_kwh = self._rows, self._centre_kwh
        offsets = np.geomspace(_FINEST_KWH, self._reach_kwh + centre_kwh, _SIDE, axis=1)
        around = np.hstack([-offsets[:, ::-1], np.zeros((len(offsets), 1)), offsets])
        points = np.maximum(centre_kwh[:, None] + around, 0)
        self.widths_kwh = np.diff(points)
        self.widths_kwh[:, -1] = np.inf
        slopes = rows.penalty * (points[:, 1:] + points[:, :-1])
        slopes += rows.linear_penalty[rows.is_target, None]
        self.slopes = np.minimum(slopes, MAX_PRICE_EUR_PER_KWH)
