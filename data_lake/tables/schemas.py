"""The declared schema of every table."""

import pyarrow as pa

from data_lake.tables.columns import (
    CONTROLLER,
    THROW,
    WINDOW,
    box,
    count,
    flag,
    per_axis,
    real,
    text,
)
from data_lake.tables.hardware import HARDWARE_SCHEMAS

_ROWS = [
    count("first_row", "the window's first row in the capture, from 0"),
    count("stop_row", "one past the window's last row"),
]
_EPSILON = real("epsilon", "", "chance that the support's promise is false")
_SUPPORT = box("support", "m", "the confidence support")

_STATED = [  # over the capture and the throw; null where the controller promises no such thing
    real("trial_failure_probability", "", "the most chance of a Trial Failure"),
    real("feasibility_bound", "", "the paper's least chance that its MPC stays feasible"),
    real("bound_probability", "", "the least chance that the landing bound holds"),
]
_PRACTISED = [
    count("practice", "throws that the controller has learned from; only in the lab game"),
    text("bound_basis", "what the landing bound rests on: model, or measured landings"),
]

_PROVED = real("proved_catch_rate", "", "the least, at 97.5% confidence, by the practice throws")

SCHEMAS: dict[str, pa.Schema] = {
    "capture_motions": pa.schema(
        [
            *(real(a, "m", "the seated ball in the base's frame, by the encoders") for a in "xyz"),
            *(real(f"velocity_{a}", "m/s", "of the same") for a in "xyz"),
        ]
    ),
    "noise_captures": pa.schema(
        [
            count("source_row", "position among the source's data rows, from 0"),
            real("x", "m", "measurement, less the true position if that is known"),
            real("y", "m", "as x; null unless the capture has three axes"),
            real("z", "m", "as x; null if the capture has one axis"),
        ]
    ),
    "noise_fits": pa.schema(
        [
            *WINDOW,
            *_ROWS,
            *per_axis("mean", "m", "mean of the truncated normal"),
            *per_axis("sigma", "m", "sigma of the normal before it is cut"),
            real("mean_y", "m", "as in x; null unless the game has three axes"),
            real("sigma_y", "m", "as in x; null unless the game has three axes"),
        ]
    ),
    "confidence_supports": pa.schema(
        [
            *WINDOW,
            *_ROWS,
            text("method", "calibrated, bootstrap, nonparametric or tolerance"),
            text("promise", "what the box promises, in words"),
            _EPSILON,
            real("coverage", "", "share of later samples that the box promises to hold"),
            real("effective_n", "", "independent samples that the window is worth"),
            *_SUPPORT,
            count("set_aside", "rows of the window that were left out as glitches"),
            real("support_lower_y", "m", "as in x; null unless the game has three axes"),
            real("support_upper_y", "m", "as in x; null unless the game has three axes"),
        ]
    ),
    "tracking_disturbance": pa.schema(
        [
            text("source", "configured, twin or hardware"),
            count("throws", "rollouts that it was measured on"),
            *box("w", "m", "the model's error over one tick"),
            text("set", "W itself, as JSON"),
        ]
    ),
    "swing_up_plan": pa.schema(
        [
            real("time", "s", "from the release"),
            *per_axis("cup", "m", "the cup from home"),
            real("angle", "rad", "of the string from the plumb line"),
            *per_axis("cup_velocity", "m/s", "the cup's velocity"),
            real("rate", "rad/s", "of the angle"),
            *per_axis("command", "m/s", "velocity command; null at the release"),
            real("tension", "m/s²", "per unit of the ball's mass; null at the release"),
        ]
    ),
    "rig_fits": pa.schema(
        [
            text("name", "of the value that was identified"),
            text("unit", "of the three numbers"),
            real("value", "", "the estimate"),
            real("sd", "", "its standard deviation"),
            real("truth", "", "known only in a simulated lab, and read by no controller"),
        ]
    ),
    "game_plans": pa.schema(
        [
            WINDOW[0],
            real("impact", "m/s", "the ball's planned speed relative to the cup when they meet"),
            real("duration", "s", "from the start until the arm is at rest"),
            text("plan", "joints, ball and tension as JSON; null if there is no plan"),
            text("refusal", "why this n's supports leave no plan"),
        ]
    ),
    "rpi_sets": pa.schema(
        [
            *WINDOW,
            _EPSILON,
            flag(
                "feasible", "the tightened sets hold the origin, so the paper's controller exists"
            ),
            *_SUPPORT,
            *box("r_est", "m", "the estimation error"),
            *box("r_con", "m", "the control error"),
            *box("state", "m", "the tightened states; null if empty"),
            *box("input", "m/s", "the tightened inputs; null if empty"),
            text("sets", "the four sets themselves, as JSON"),
        ]
    ),
    "plant_logs": pa.schema(
        [
            count("source_row", "the tick: its place among the file's data rows, from 0"),
            count("signal", "from 0: the plant's inputs, its outputs, and any uneven clock"),
            real("value", "", "as written in the file; null if it is missing"),
        ]
    ),
    "plant_models": pa.schema(
        [
            count("tick", "of the model, from the start of the log"),
            count("signal", "which of the plant's inputs, and then outputs, from 0"),
            real("value", "", "the log's at that tick, in the plant's unit; null if it is missing"),
            real("residual", "", "an output less its prediction by a fit that left the tick out"),
        ]
    ),
    "plant_margins": pa.schema(
        [
            text("limit", "as the config gives it"),
            text("tightened", "the limit that the plan keeps to"),
            real("margin", "", "share of the room to the limit that is left; negative if none is"),
        ]
    ),
    "plant_tubes": pa.schema(
        [
            *WINDOW,
            *_ROWS,
            flag("feasible", "the tube leaves room within every limit, so a controller exists"),
            real("margin", "", "share of the tightest limit that is left; negative if none is"),
            text("limit", "the tightest limit"),
            text("support", "its lower and upper ends on each output, as JSON"),
            text("method", "of the support"),
            text("promise", "what the support promises, in words"),
            _EPSILON,
            real("coverage", "", "share of later samples that the support promises to hold"),
            real("effective_n", "", "independent samples that the window is worth"),
        ]
    ),
    "practice_throws": pa.schema(
        [
            *THROW,
            text("spec", "the controller that played it, as JSON"),
            text("log", "commands, joints and frames as JSON: with spec, all that is learned from"),
            text("note", "what was learned from it, as JSON: its row of practice_fits"),
        ]
    ),
    "practice_fits": pa.schema(
        [
            WINDOW[0],
            count("throw", "number of the throw within the practice"),
            text("run", "id of the practice_throws or hardware_rollouts that holds it"),
            flag("caught", "as the camera and the encoders judge it"),
            text("miss_reason", "likewise"),
            real("landing_x", "m", "the ball from the cup's axis along the swing, as measured"),
            real("landing_y", "m", "the same, across the swing"),
            real("landing_bound", "m", "of the controller that played it"),
            text("use", "taught, or checked the bound; null if it showed nothing"),
            text("remark", "on a throw that was cut short, neared a limit or showed a change"),
            text("spec", "in each n's last row: the controller that the throws leave, as JSON"),
        ]
    ),
    "controller_configs": pa.schema(
        [
            CONTROLLER,
            *WINDOW,
            _EPSILON,
            text("spec", "the whole controller as JSON; null if its sets are empty"),
            *_STATED,
            real("landing_bound", "m", "as `planned` states it before the arm moves"),
            *_PRACTISED,
            _PROVED,
            text("contradiction", "how practice throws contradict the bound, if they do"),
        ]
    ),
    "sim_rollouts": pa.schema(THROW),
    "catch_rates": pa.schema(
        [
            text("source", "simulation, twin or hardware"),
            CONTROLLER,
            text("rig", "ideal, ur5e or lab"),
            text("game", "catch or full"),
            WINDOW[0],
            count("windows", "windows that the throws were spread over"),
            real("epsilon", "", "the largest among those windows"),
            count("rollouts", "throws"),
            count("caught", "catches"),
            real("catch_rate", "", "caught / rollouts"),
            real("ci_low", "", "95% interval for a controller from a new capture"),
            real("ci_high", "", "95% interval for a controller from a new capture"),
            text("misses", "count for each reason, as JSON"),
            count("trial_failures", "throws in which e left E"),
            count("contacts", "throws in which the ball touched the cup"),
            count("centre_hits", "first contacts near the centre"),
            real("contact_velocity_mean", "m/s", "ball minus cup in z, at first contact"),
            real("contact_velocity_sd", "m/s", "ball minus cup in z, at first contact"),
            count("string_taut", "throws in which the string went taut"),
            real("peak_speed", "m/s", "of the cup, over all throws"),
            real("peak_acceleration", "m/s²", "of the cup, over all throws"),
            real("landing_error_mean", "m", "size of the x offset at the landing"),
            real("landing_bound_mean", "m", "over the throws that had a bound"),
            count("bounds_given", "throws with both a landing bound and a known landing error"),
            count("bounds_held", "those among them whose error was within the bound"),
            count("noise_outside_support", "throws with noise outside the support"),
            count("support_violation_seen", "throws in which the controller noticed that"),
            count("frames_lost", "frames without a ball"),
            real("own_ci_low", "", "95% interval for the controllers that played"),
            real("own_ci_high", "", "95% interval for the controllers that played"),
            count("feasible_throughout", "throws in which the paper's MPC always had a solution"),
            *_STATED,
            text("toy", "kendama or cup; only the lab game has this and the next two"),
            real("max_joint_acceleration_degrees", "°/s²", "the arm's limit"),
            count("lab", "the seed from which the simulated lab was drawn"),
            text("world", "plain or rough, for a simulated lab or the twin's"),
            *_PRACTISED,
            text("arm", "in the lab game: a shipped arm's name, or that of the user's model"),
            _PROVED,
            text("camera", "good, poor or paper, if a simulated lab has one of those"),
        ]
    ),
    **HARDWARE_SCHEMAS,
}
