import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hardware_jobs.camera.detection import find_balls
from hardware_jobs.camera.following import Follower
from hardware_jobs.camera.images import Transform
from hardware_jobs.camera.palette import ColourCounts, Palette
from hardware_jobs.games.planar.calibration import fit_mount
from hardware_jobs.settings import CameraSettings
from hardware_jobs.twin.drawing import add_ball, draw
from hardware_jobs.twin.rods import COTTON, WOOD, rod
from kendama_core.errors import InputError
from tests.studies.ball_photos import learned_errors, read_photos, reported, striped

pytestmark = pytest.mark.hardware

CAMERA, RADIUS = CameraSettings(), 0.0525
CENTRE, ORANGE, SKIN = np.array([-0.5, 0.2, 1.7]), (255, 120, 25), (225, 170, 140)
PHOTOS = os.environ.get("KENDAMA_BALL_PHOTOS", "")


def find_ball(images, camera, radius):
    return Follower(Palette.of(camera), radius).see(images)


@pytest.mark.parametrize("hue", [25, 120, 355])
def test_the_centre_is_found_to_a_millimetre_across_a_cluttered_view(hue):
    camera = CameraSettings(ball_hue_degrees=hue)
    centres = np.random.default_rng(0).uniform([-0.7, -0.35, 1.2], [0.7, 0.35, 2], (20, 3))
    found = [find_ball(draw(0, centre, RADIUS, camera), camera, RADIUS) for centre in centres]
    errors = [np.abs(x - c).max() for x, c in zip(found, centres, strict=True) if x is not None]
    assert len(errors) >= 18  # a search of the whole image misses a ball before its own colour
    assert max(errors) < 1e-3


def test_noise_and_holes_in_the_depth_are_survived():
    rng, images = np.random.default_rng(0), draw(0, CENTRE, RADIUS, CAMERA)
    images.colour[:] = np.clip(images.colour + rng.normal(0, 6, images.colour.shape), 0, 255)
    images.depth[:] = images.depth + rng.normal(0, 8, images.depth.shape)
    images.depth[rng.random(images.depth.shape) < 0.4] = 0
    np.testing.assert_allclose(find_ball(images, CAMERA, RADIUS), CENTRE, atol=3e-3)


@pytest.mark.parametrize(
    "images",
    [
        lambda: draw(0, None, RADIUS, CAMERA),
        lambda: draw(0, CENTRE, 2 * RADIUS, CAMERA),
        lambda: draw(0, CENTRE, 0.7 * RADIUS, CAMERA),
        lambda: draw(0, CENTRE, RADIUS, CameraSettings(ball_hue_degrees=120)),
        lambda: draw(0, np.array([0, 0.63, 1.7]), RADIUS, CAMERA),
        lambda: replace(seen := draw(0, CENTRE, RADIUS, CAMERA), depth=0 * seen.depth),
    ],
    ids=["nothing", "too large", "too small", "wrong colour", "cut by the edge", "no depth"],
)
def test_what_is_not_the_whole_ball_is_not_reported(images):
    assert find_ball(images(), CAMERA, RADIUS) is None


def staged(case, centre, angle):
    """A ball of 60 mm, with something in front of it on the side that the angle gives."""
    u, v = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
    front = centre * (1 - 0.06 / centre[2])
    rods = {
        "string": [rod(front + 0.005 * u - 0.1 * v, front + 0.005 * u + 0.1 * v, 0.001, COTTON)],
        "wood": [rod(front + 0.03 * u - 0.06 * v, front + 0.03 * u + 0.06 * v, 0.02, WOOD)],
        "fingers": [
            rod(front + 0.01 * u + aside * v, front + 0.1 * u + aside * v, 0.008, SKIN)
            for aside in (0, 0.02)
        ],
    }.get(case)
    images = draw(0, centre, 0.03, CAMERA, rods=rods and np.array(rods))
    if case == "two tones":
        blue = draw(0, centre, 0.03, CameraSettings(ball_hue_degrees=220))
        pixels = np.moveaxis(np.indices((480, 848))[::-1], 0, -1)
        half = (pixels - images.optics.colour.project(centre)) @ u[:2] > 0
        images.colour[half] = blue.colour[half]
    return images


@pytest.mark.parametrize("case", ["string", "wood", "fingers", "two tones"])
def test_what_hides_or_paints_a_part_of_the_ball_does_not_shift_it(case):
    rng, counts = np.random.default_rng(1), ColourCounts()
    first, *centres = rng.uniform([-0.3, 0, 0.7], [0, 0.15, 1.2], (7, 3))
    counts.add(staged(case if case == "two tones" else "plain", first, 0), first, 0.03)
    palette = Palette.from_text(counts.palette().to_text())
    for centre in centres:
        found = Follower(palette, 0.03).see(staged(case, centre, rng.uniform(0, 2 * np.pi)))
        np.testing.assert_allclose(found, centre, atol=1.5e-3)


@pytest.mark.skipif(not PHOTOS, reason="KENDAMA_BALL_PHOTOS is not set")
def test_real_balls_are_found_with_the_colours_of_their_other_photographs():
    errors = learned_errors(read_photos(Path(PHOTOS)), reported)
    assert np.isnan(errors).sum() <= 1
    assert np.nanmedian(errors) <= 2.5
    assert np.nanmax(errors) <= 8


def test_a_striped_ball_is_found_before_its_own_colours_and_a_tile_is_no_sphere():
    balls, counts = [striped(seed) for seed in range(9000, 9008)], ColourCounts()
    errors = learned_errors(balls, reported)
    assert (errors < 4).sum() >= 7
    assert not (errors >= 4).any()
    for ball in balls:
        counts.add(ball.images, ball.centre, 0.03)
    for seed in range(9000, 9008):
        found = find_balls(striped(seed, "tile").images, counts.palette(), 0.03)
        assert not any(each.sphere for each in found)


def with_second_ball(stamp, centre, second):
    images = draw(stamp, centre, RADIUS, CAMERA)
    add_ball(images, second, RADIUS, ORANGE)
    return images


def test_a_second_nearer_ball_is_never_followed_even_while_the_first_is_hidden():
    follower = Follower(Palette.of(CAMERA), RADIUS, rests=CENTRE[None] + 0.05)
    for k in range(50):  # it passes the second ball, and crosses a board of its own colour
        centre = None if 40 <= k < 49 else CENTRE + k * np.array([0.02, -0.012, 0])
        found = follower.see(with_second_ball(k / 60, centre, np.array([-0.1, 0.15, 1.3])))
        assert found is None if centre is None else np.abs(found - centre).max() < 2e-3, k


def test_a_second_ball_is_given_up_when_the_first_appears_where_it_rests():
    follower, second = Follower(Palette.of(CAMERA), RADIUS, CENTRE[None]), np.array([0, 0.2, 1.3])
    for k in range(15):
        found = follower.see(with_second_ball(k / 10, CENTRE if k > 2 else None, second))
    np.testing.assert_allclose(found, CENTRE, atol=1e-3)


@pytest.mark.parametrize("skew", [-0.008, 0.008])
def test_the_skew_between_colour_and_depth_is_allowed_for(skew):
    follower, velocity = Follower(Palette.of(CAMERA), 0.03), np.array([1.8, 0, 1.7])
    for k in range(6):
        centre = np.array([-0.3, 0.1, 0.9]) + velocity * k / 60
        images = draw(k / 60, centre, 0.03, CAMERA, in_depth=centre + skew * velocity)
        found = follower.see(replace(images, skew=skew))
    np.testing.assert_allclose(found, centre, atol=1.5e-3)  # the skew alone is 14 mm in depth


MOUNT = Transform(Rotation.from_rotvec([1.2, -0.4, 2.0]).as_matrix(), np.array([0.1, -2.5, 0.3]))
POSES = np.array([[0, 0, 0], [1, 0, 1], [1, 0, -1], [-1, 0, -1], [-1, 0, 1]]) * 0.15


def test_poses_in_one_plane_fix_the_camera_in_all_three_dimensions():
    found = fit_mount(MOUNT.inverse()(POSES), POSES).camera_to_base
    np.testing.assert_allclose(found.rotation, MOUNT.rotation, atol=1e-9)
    np.testing.assert_allclose(found.translation, MOUNT.translation, atol=1e-9)


@pytest.mark.parametrize(
    ("seen", "poses", "message"),
    [
        (POSES[:3], POSES[:3], "at least 4"),
        (POSES * [1, 0, 0], POSES * [1, 0, 0], "the arm kept to one line"),
        (0 * POSES, POSES, "the ball kept to one line"),
        (POSES - np.outer([0, 0, 0, 1, 1], [0, 0, 0.5]), POSES, "disagree"),  # the ball fell out
    ],
)
def test_a_calibration_that_cannot_be_trusted_is_refused(seen, poses, message):
    with pytest.raises(InputError, match=message):
        fit_mount(MOUNT.inverse()(seen), poses)
