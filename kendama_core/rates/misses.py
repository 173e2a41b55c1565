"""Why a throw is not caught."""

ABORTED = "aborted"
# Each reason as it is stored, and what it counts.
MISS_REASONS = {
    "empty_sets": "windows whose tightened sets are empty, so that no controller exists",
    "infeasible_start": "throws that the MPC cannot start on",
    "lost_feasibility": "throws in which the MPC loses feasibility",
    "left_limits": "throws in which the arm passes a limit or leaves its workspace",
    "collision": "throws in which the arm meets itself or the floor",
    "not_at_rest": "balls that are in the cup but still moving",
    "bounced_out": "balls that bounce out",
    "missed": "balls that never touch the cup",
    ABORTED: "throws ended by a fault",
}
