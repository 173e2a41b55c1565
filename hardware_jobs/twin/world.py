"""What the twin's runner needs of the physics of a game."""

from typing import NamedTuple, Protocol

from kendama_core.arrays import Floats

# Where the ball's centre appears, in the colour camera's frame: to the colour and the depth imager.
View = tuple[Floats, Floats]


class Strain(NamedTuple):
    """What the last cycle asked of the joints."""

    torque_step: float = 0.0  # N m
    deviation: float = 0.0  # rad, of a link from its motor


class World(Protocol):
    strain: Strain
    in_joints: bool  # whether its commands are speeds of the joints, or else twists of the tool
    latency: float  # s from an exposure to the frame's arrival
    stamp_delay: float  # s from an exposure to its stamp

    @property
    def joints(self) -> Floats: ...

    @property
    def ball(self) -> Floats:
        """On the game's axes, from home."""

    @property
    def cup(self) -> Floats:
        """Likewise."""

    @property
    def velocity(self) -> Floats:
        """The cup's, in the base's frame."""

    @property
    def speed(self) -> float:
        """Of the fastest joint or else of the tool, once the commands on their way have acted."""

    def tool_speed(self, command: Floats) -> float:
        """What the robot's safety limit would see of a command."""

    def step(self, command: Floats, acceleration: float) -> None:
        """One cycle of the robot."""

    def solve_joints(self) -> None:
        """Bring the slower parts of the state up to date; it is called once a tick."""

    def outputs(self) -> dict[str, Floats]:
        """The arm's state under RTDE's names."""

    def view(self, ball: Floats, velocity: Floats | float = 0.0) -> View | None:
        """With a frame's noise; None if the frame does not show the ball."""

    def scenery(self) -> Floats:
        """What the camera sees now beside the ball and the room, as `rods` in its frame."""

    def hang_ball(self) -> None:
        """Begin a new game, with the variations that are hidden from the controller."""

    def seat_ball(self) -> None: ...

    def push_ball(self, speed: float) -> None: ...

    def jog(self, shift: Floats, turn: Floats) -> None:
        """Put the arm elsewhere, as from the pendant: a shift and a rotation vector."""
