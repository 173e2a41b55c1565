"""A throw as a GIF, drawn with Pillow from the simulator's states."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from kendama_core.arrays import Floats, length
from kendama_core.parameters import Scene
from kendama_core.simulation.rollout import Trajectories
from kendama_core.simulation.scene import BALL, CUP, cup_outline
from pipelines.plots.style import BLUE, GREY, INK, ORANGE

SIZE, CAPTION, OVERSAMPLE = 420, 44, 2  # pixels
FRAME_MS = 40
SLOW_MOTION, SLOW_UNTIL = 4, 0.7  # the flight is shown this much slower, until this many seconds
MARGIN = 0.09  # m
FRAMES_SHOWN = 6  # the camera's latest measurements


def throw_gif(scene: Scene, run: Trajectories, title: str) -> bytes:
    """Of the first throw of `run`, which must not have been ended early."""
    states, start = run.states[0], run.throws.start
    times, time = [], start
    while time < scene.duration:
        times.append(time)
        time += FRAME_MS / 1000 / (SLOW_MOTION if 0 <= time < SLOW_UNTIL else 1)
    stamps = run.throws.stamps
    exposed = np.minimum(np.round((stamps - start) / scene.timestep).astype(int), len(states) - 1)
    measured = states[exposed, BALL] + run.throws.noise[0]

    canvas = _Canvas(scene, np.vstack([states[:, BALL], states[:, CUP]]), title)
    frames = []
    for time in times:
        state = states[round((time - start) / scene.timestep)]
        seen = measured[stamps <= time][-FRAMES_SHOWN:]
        frames.append(canvas.draw(state, seen[np.isfinite(seen[:, 0])], time))
    palette = frames[len(frames) // 4].quantize(48)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=FRAME_MS, loop=0)
    return buffer.getvalue()


class _Canvas:
    def __init__(self, scene: Scene, visited: Floats, title: str) -> None:
        low, high = visited.min(axis=0), visited.max(axis=0)
        self._scene, self._title, self._centre = scene, title, (low + high) / 2
        self._scale = SIZE * OVERSAMPLE / ((high - low).max() + 2 * MARGIN)
        self._font = ImageFont.load_default(13)

    def draw(self, state: Floats, seen: Floats, time: float) -> Image.Image:
        scene, cup, ball = self._scene, state[CUP], state[BALL]
        image = Image.new("RGB", (SIZE * OVERSAMPLE, (SIZE + CAPTION) * OVERSAMPLE), "white")
        pen = ImageDraw.Draw(image)
        # A slack string is drawn with a sag; the simulator has no shape for it.
        slack = np.sqrt(max(scene.string_length**2 - float(length(ball - cup)) ** 2, 0.0))
        along = np.linspace(0, 1, 16)[:, None]
        string = cup + along * (ball - cup) - along * (1 - along) * [0.0, slack]
        pen.line([self._pixel(point) for point in string], GREY, OVERSAMPLE)
        pen.circle(self._pixel(ball), scene.ball_radius * self._scale, ORANGE)
        outline = [self._pixel(cup + end) for end in cup_outline(scene)]
        pen.line(outline, INK, round(2 * scene.capsule_radius * self._scale))
        for end in outline:
            pen.circle(end, scene.capsule_radius * self._scale, INK)
        for point in seen:
            pen.circle(self._pixel(point), 2 * OVERSAMPLE, BLUE)

        image = image.reduce(OVERSAMPLE)
        pace = f", {SLOW_MOTION}x slower" if 0 <= time < SLOW_UNTIL else ""
        caption = f"{self._title}\nt = {time:+.2f} s{pace}. Blue dots: what the camera saw"
        ImageDraw.Draw(image).multiline_text((8, 6), caption, INK, self._font)
        return image

    def _pixel(self, point: Floats) -> tuple[float, float]:
        x, z = (point - self._centre) * self._scale
        return SIZE * OVERSAMPLE / 2 + x, (SIZE / 2 + CAPTION) * OVERSAMPLE - z
