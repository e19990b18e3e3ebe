"""Running HiGHS on a linear program, within a limit of work and so that Ctrl-C is heard."""

from typing import Any

import highspy

from lfm_sim.parallel.interrupts import check_stop


def run_simplex(highs: highspy.Highs) -> None:
    """Run in one go: the simplex method starts over after a pause, and may then never end."""
    check_stop()
    highs.setOptionValue("simplex_iteration_limit", 5000 + 10 * highs.getNumRow())
    raised: list[BaseException] = []

    def look(event: Any) -> None:
        try:
            check_stop()
        except BaseException as error:  # it must not pass through HiGHS's own code
            raised.append(error)
            event.interrupt()

    highs.cbSimplexInterrupt.subscribe(look)
    try:
        highs.run()
    finally:
        highs.cbSimplexInterrupt.unsubscribe(look)
    if raised:
        raise raised[0]
