"""Practice in a rough lab whose string was tied anew, 15 mm away, after it had been identified."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from kendama_core import InputError, learn_to_play
from kendama_core.games.lab.planned.bound import stated
from kendama_core.games.lab.planned.settings import PlannedSettings
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.earned import (
    contradiction,
    landing_error,
    record_of,
    with_earned_bound,
)
from kendama_core.games.lab.practice.learner import Learner
from kendama_core.games.lab.practice.loop import Learned
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.rig.setup import Setup
from kendama_core.games.lab.rig.toys import Toy
from kendama_core.games.lab.simulation.batch import LabBatch
from kendama_core.games.lab.simulation.hidden import World
from kendama_core.games.lab.simulation.noise import CameraNoise
from kendama_core.games.lab.simulation.practice import practice_throw, practise_in
from pipelines.stages.code_version import imported_sources
from tests.studies.lab_common import build, changed, learn

TOY = Toy(string_length=0.27, string_offset=(0.0, 0.01, -0.02))
LAB = World.draw(Setup(toy=TOY), CameraNoise(), 9002, rough=True)
RETIED = changed(
    LAB, truth=changed(LAB.truth, string_shift=tuple(np.add(LAB.truth.string_shift, (0, 0, 0.015))))
)


@pytest.fixture(scope="module")
def known():
    return learn(LAB, PlannedSettings(swing_periods=1.1, brake_time=0.36))


@pytest.fixture(scope="module")
def throws(known):
    return practise_in(RETIED, known, 21)[0]


def taught(played):
    learner = Learner.starting_from(played[0][0])
    for spec, log, *_ in played:
        learner.learn(spec, log)
    return learner


@pytest.fixture(scope="module")
def settled(throws):
    return taught(throws)


def errors(spec, world=RETIED, count=6):
    return LabBatch(spec, world, 0, range(count)).play().landing_error


def test_identification_finds_the_tie(known):
    assert known.anchor == pytest.approx(LAB.toy.anchor, abs=0.001)


def test_before_any_practice_a_flexing_arm_keeps_its_limit_on_acceleration(known):
    played = LabBatch(build(known), LAB, 0, range(30)).play()
    assert played.peak_joint_acceleration.max() < 0.95 * LAB.setup.max_joint_acceleration
    assert played.caught.all()


def test_practice_mends_the_aim_and_states_a_bound_that_holds(throws, settled):
    spec = settled.controller()
    after = LabBatch(spec, RETIED, 0, range(12)).play()
    assert after.caught.all()
    assert after.landing_error.mean() < throws[0][2].landing_error[0] / 3
    assert after.landing_error.max() < spec.landing_bound < TOY.ring_radius
    proved = binomtest(spec.record.caught, spec.record.throws).proportion_ci().low
    assert stated(spec, 0.05, 0.9)["proved_catch_rate"] == pytest.approx(proved)


def test_it_starts_gently_and_passes_no_limit(throws):
    truths = [truth for *_, truth in throws]
    assert not {truth.miss_reason[0] for truth in truths} & {"left_limits", "collision"}
    assert truths[0].peak_speed < 0.9 * 1.45
    assert throws[0][0].practised.allowed.speed < throws[-1][0].practised.allowed.speed


def test_the_sensors_show_the_true_landing(throws, settled):
    measured = [np.linalg.norm(landing_error(lesson)) for lesson in settled.lessons]
    assert measured == pytest.approx([t.landing_error[0] for *_, t in throws], abs=0.005)


def test_a_models_bound_states_no_probability_on_a_support_that_promises_little(throws):
    assert stated(throws[0][0], 0.05, 0.15)["bound_probability"] is None


def test_the_stored_logs_alone_give_the_same_controller(throws):
    """So no hidden value and no true landing can have reached the learner."""
    for module in ("practice.loop", "practice.own_rig"):
        used = imported_sources(f"kendama_core.games.lab.{module}")
        assert [name for name in used if ".simulation" in name] == []
    texts = [(spec.model_dump_json(), log.to_json()) for spec, log, _ in throws[:9]]
    stored = [(PlannedSpec.model_validate_json(a), Recording.from_json(b)) for a, b in texts]
    assert Learned.from_stored(stored, practising=True).spec == throws[9][0]
    assert not any(repr(RETIED.truth.string_shift[2]) in text for pair in texts for text in pair)


def test_a_settled_controller_stays_put(throws):
    review = Learned.from_stored([throw[:2] for throw in throws], practising=False)
    first = [note["use"] for note in review.notes].index("checked")
    assert review.spec == throws[first + 5][0]
    assert {spec.practised for spec, *_ in throws[first:]} == {throws[first][0].practised}


@pytest.mark.parametrize("spoilt", ["wild", "aborted", "unseen"])
def test_one_bad_throw_does_not_spoil_what_was_learned(throws, spoilt):
    spec, log, _ = throws[8]
    bad = {
        "wild": replace(log, ball=log.ball + np.outer(log.stamps**2, [0.08, 0.05, 0])),
        "aborted": replace(log, times=log.times[:50], joints=log.joints[:50]),
        "unseen": replace(log, ball=np.full_like(log.ball, np.nan)),
    }[spoilt]
    learned = taught([*throws[:8], (spec, bad), throws[9]]).controller()
    assert errors(learned).mean() < 0.005


def test_throws_that_are_left_out_are_unlearned(throws, settled):
    without = taught(throws[:7] + throws[10:]).controller()
    assert without.earned is None
    assert without.practised != settled.controller().practised


@pytest.mark.parametrize(
    ("change", "said"),
    [({"string_shift": LAB.truth.string_shift}, "balls"), ({"dead_time": 0.06}, "arm's delay")],
)
def test_a_changed_lab_withdraws_the_bound_and_starts_practice_again(settled, change, said):
    learner, world = copy.copy(settled), changed(RETIED, truth=changed(RETIED.truth, **change))
    learner.lessons, learner.checks = [*settled.lessons], [*settled.checks]
    assert learner.contradicted is None
    for number in range(6):
        spec = learner.controller()
        learner.learn(spec, practice_throw(world, spec, 100 + number)[0])
        if learner.contradicted:
            break
    assert said in learner.contradicted
    assert (learner.has_news, learner.checks) == (True, [])


def landed(lesson, radius, spec):
    moved = copy.copy(lesson)
    aside = spec.practised.sight + radius * spec.setup.axes[:, 1]
    moved.spec, moved.landing = spec, replace(lesson.landing, aside=aside, sd=0.0)
    return moved


@pytest.mark.parametrize("checks", [20, 50])
def test_the_earned_bound_holds_as_often_as_stated_for_heavy_tailed_landings(settled, checks):
    spec, lesson, rng = settled.controller(), settled.lessons[-1], np.random.default_rng(checks)
    spec = changed(spec, practised=changed(spec.practised, sight=(0, 0, 0), sight_sd=0.0))
    held = []
    for radii in rng.pareto(2, (200, checks)) / 300:
        earned = with_earned_bound(spec, [landed(lesson, radius, spec) for radius in radii])
        held.append(1 - (1 + 300 * earned.landing_bound) ** -2)  # that law's distribution
    assert earned.earned.probability - 0.01 < np.mean(held) < 0.98


def test_misses_contradict_a_bound_even_where_the_camera_says_that_it_held(settled):
    spec, missed = settled.controller(), copy.copy(settled.lessons[-1])
    missed.miss_reason = "missed"
    promise = stated(changed(spec, record=record_of(spec, [missed] * 12)), 0.05, 0.99)
    assert (promise["bound_probability"], promise["proved_catch_rate"]) == (None, 0.0)
    assert "caught only 0 of its last 12" in promise["contradiction"]


def test_only_landings_that_chance_cannot_explain_contradict_a_bound(settled):
    spec = changed(settled.controller(), earned=None)
    inside, outside = (
        landed(settled.lessons[-1], k * spec.landing_bound, spec) for k in (0.9, 1.2)
    )
    assert contradiction([outside, *[inside] * 4] * 4) is None
    assert "3 of the last 3 balls" in contradiction([inside] * 30 + [outside] * 3)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"throws": -1}, "throws must be a whole number"),
        ({"throws": 2.5}, "throws must be a whole number"),
        ({"toy": "yoyo"}, "kendama"),
        ({"lab": {"camera_distance": -1}}, "camera_distance"),
        ({"rig": "arm"}, "rig must be a function"),
        ({}, "rig returned before"),
    ],
)
def test_learn_to_play_names_bad_input(arguments, said):
    with pytest.raises(InputError, match=said):
        learn_to_play(**{"rig": lambda player, ball: None} | arguments)
