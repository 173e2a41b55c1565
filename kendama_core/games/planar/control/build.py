"""From a stored description to a running controller."""

from kendama_core.games.planar.control.game import GameController
from kendama_core.games.planar.control.paper.controller import PaperController
from kendama_core.games.planar.control.soft.controller import SoftController
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan


def build_controller(spec: ControllerSpec, swing: SwingPlan | None = None) -> GameController:
    """The controller for the catch alone, or for the full game if a swing-up is given."""
    return {"paper": PaperController, "soft": SoftController}[spec.name](spec, swing)
