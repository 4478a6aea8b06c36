"""A planar leg with a sole, judged by Pinocchio."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symgen
from support.legs import STANDING, Judged, crouch, hop
from symgen.compiler.native.backend import GeneratedBackend
from symgen_runtime.transcription.shooting.space import RateFunction


@pytest.fixture(scope="module")
def hopped():
    return Judged(hop())


def test_a_hop_lands_on_its_goal_with_an_impact(hopped):
    result, end = hopped.result, hopped.result.sample(hopped.result.duration)
    np.testing.assert_allclose(end.q, list(crouch(0.2)["q"].values()), atol=1e-4)
    np.testing.assert_allclose(end.v, 0, atol=1e-3)
    ((time, impulses),) = result.impacts
    assert time == pytest.approx(0.65) and impulses["foot"][5] > 0.1
    assert result.contact_forces(np.zeros((2, 5)))["foot"].shape == (2, 5, 6)


def test_the_ground_gives_all_the_momentum(hopped):
    result = hopped.result
    middles, lengths = np.convolve(result.step_times, [0.5, 0.5], "valid"), np.diff(result.step_times)
    total = lengths @ result.contact_forces(middles)["foot"][:, 3:] + result.impacts[0].impulses["foot"][3:]
    np.testing.assert_allclose(total, [0, 0, hopped.weight * result.duration], atol=2e-3 * hopped.weight)


@pytest.mark.parametrize("steps", [None, 8])
def test_each_step_follows_from_its_torque(hopped, steps, tmp_path):
    result, peer = hopped.result, hopped.peer
    if steps:  # so long that their defects are corrected
        sequence = [phase | {"steps": steps} for phase in hop()["sequence"]]
        Judged(hop(sequence=sequence)).result.save(tmp_path / "hop.npz")
        result = symgen.load_result(tmp_path / "hop.npz", "generated")
        assert (len(result.u), result.trajectory.grid.substeps) == (3 * steps + 1, 4)

    def rate(_, x, tau, holds):
        q, v = np.split(x, 2)
        M, pull = peer.mass_matrix(q), tau - peer.inverse_dynamics(q, v, 0 * v)
        J, drift = peer.frame_jacobian(q, "sole")[1::2], peer.frame_acceleration(q, v, 0 * v, "sole")[1::2]
        K = np.block([[M, J.T], [J, np.zeros((3, 3))]])
        return np.append(
            v, np.linalg.solve(K, np.append(pull, -drift))[:6] if holds else np.linalg.solve(M, pull)
        )

    for k in range(0, len(result.u), 1 if steps else 3):
        span, tau = result.step_times[k : k + 2], np.append(np.zeros(3), result.u[k])
        if np.ptp(span) > 1e-6:
            reached = solve_ivp(
                rate, span, result.x[k], args=(tau, not 0.4 < span.mean() < 0.65), rtol=1e-8
            ).y
            assert (abs(reached[:, -1] - result.x[k + 1]) < 1e-3 * np.ptp(result.x, axis=0)).all()


@pytest.mark.parametrize(("change", "kind"), [({"friction": 0.1}, "cone"), ({"sole": [0.01, 0.08]}, "edge")])
def test_a_slippery_or_short_sole_binds_and_costs_more(hopped, change, kind):
    task = hop()
    task["contacts"]["foot"] |= change
    bound = Judged(task)
    assert bound.tightest[kind] < 1e-3 < hopped.tightest[kind] and bound.result.cost > hopped.result.cost


def test_a_soft_landing_comes_from_above():
    soft = Judged(hop(minimize={"effort": 1e-3, "velocity": 1}))
    before = soft.result.sample(0.65 - 1e-9)
    for corner in "heel", "toe":
        assert (soft.peer.frame_jacobian(before.q, corner) @ before.v)[5] < 2.01e-3


def test_an_impact_may_end_on_a_speed_limit():
    result = Judged(hop(limits={"velocity": {"knee": 6}})).result
    speeds = abs(result.sample(np.append(0.65, np.linspace(0, 1.05, 2000))).v[:, 4])
    assert speeds.max() <= 6 and speeds[0] == pytest.approx(6, rel=1e-5)
    assert min(m.margin for m in result.margins if m.constraint == "velocity") >= 0


def test_blows_that_no_cost_weighs_are_pointed_out(hopped):
    result = symgen.solve(hop(minimize={"velocity": 1}, limits=[]))
    assert "add `effort`" in result.message and "effort" not in hopped.result.message


def test_another_schedule_and_ground_compile_nothing(hopped, monkeypatch):
    monkeypatch.setattr(GeneratedBackend, "build", lambda *_: pytest.fail("something was compiled"))
    step, slope = (
        {"through": [0.2, 0, 0.05], "at": [0.2, 0], "lift": 0.08},
        {"normal": [-0.1, 0, 1], "height": 0.05},
    )
    stances = [["foot"], [], {"foot": step}, [], {"foot": slope}]
    sequence = [{"duration": 0.4 if stance else 0.25, "stance": stance} for stance in stances]
    grounds = {("foot", 2): ((0, 0, 1), (0, 0, 0.05)), ("foot", 4): ((-0.1, 0, 1), (0, 0, 0.05))}
    goal = crouch(0.4)
    goal["q"] |= {"base.z": "free", "ankle": "free"}
    paths = Judged(hop(sequence=sequence, goal=goal), grounds).paths["foot"]
    np.testing.assert_allclose(paths[2][0], [0.2, 0, 0.05], atol=1e-4)
    assert paths[1][20, 2] > 0.025 + 0.08 - 1e-4


def test_a_free_foothold_and_height_are_found(hopped):
    start = crouch()
    start["q"]["base.z"] = "free"
    free = Judged(hop(start=start, goal={"q": {"base.x": 0.2}}))
    assert free.result.x[0, 1] == pytest.approx(STANDING, abs=1e-6)
    assert free.result.cost < hopped.result.cost and abs(free.paths["foot"][2][0, 0] - 0.2) > 1e-3


def test_a_robot_that_starts_falling_is_stopped_at_once():
    task = hop(
        sequence=None, duration=0.6, stance=["foot"], goal=crouch(), start=crouch() | {"v": {"base.z": -0.5}}
    )
    ((time, impulses),) = Judged(task).result.impacts
    assert time == 0 and impulses["foot"][5] > 0


def test_free_durations_beat_fixed_ones(hopped):
    ranges = [{"min": 0.15, "max": 0.8, "guess": T} for T in (0.4, 0.25, 0.4)]
    timed = Judged(hop(durations=ranges)).result
    assert timed.cost < 0.95 * hopped.result.cost
    fixed = symgen.solve(hop(durations=timed.trajectory.durations.tolist()))
    assert fixed.cost == pytest.approx(timed.cost, rel=0.03)


def test_a_periodic_hop_advances():
    start = {"q": {"base.x": 0}, "near": crouch()["q"]}
    task = hop(start=start, goal=None, periodic={"advance": {"base.x": 0.25}})
    task["sequence"].pop()
    result = Judged(task).result
    np.testing.assert_allclose(result.x[-1] - result.x[0], np.eye(12)[0] * 0.25, atol=1e-3)
    assert [time for time, _ in result.impacts] == [0]


def test_forces_in_formulas_and_costs(hopped):
    times = np.linspace(0, 1.05, 500)
    most = 0.7 * hopped.result.contact_forces(times)["foot"][:, 5].max()
    task = hop(constraints={"formula": {"value": "force.foot.z", "max": most}})
    task["minimize"] |= {"contact_force": 1e-5}
    result = Judged(task).result
    motion, wrench = result.sample(times), result.contact_forces(times)["foot"]
    assert wrench[:, 5].max() == pytest.approx(most, rel=5e-3) and wrench[:, 5].max() < 1.0001 * most
    squares = (wrench[:, 3:] ** 2).sum(1) + (wrench[:, :3] ** 2).sum(1) / (0.08**2 + 0.04**2)
    running = 1e-3 * (motion.tau**2).sum(1) + 0.02 * (motion.v**2).sum(1) + 1e-5 * squares
    assert result.cost == pytest.approx(np.trapezoid(running, times) / 2, rel=0.02)


def test_a_foothold_that_contradicts_the_goal_is_infeasible():
    result = symgen.solve(hop(landing={"foot": {"at": [0.15, 0]}}))
    assert result.status == "infeasible" and "in two places: the foothold of foot along x" in result.message


def test_a_result_is_a_good_guess(hopped):
    again = symgen.solve(hop(guess=hopped.result))
    assert again.cost == pytest.approx(hopped.result.cost, rel=1e-4)
    assert again.iterations < hopped.result.iterations / 2


def test_both_backends_have_the_same_derivatives(hopped):
    trajectory, random = hopped.result.trajectory, np.random.default_rng(0)
    rate, steps = RateFunction(trajectory._space, False), np.array([1, len(trajectory.u) // 2])
    z = np.hstack([trajectory.x[steps], trajectory.u[steps]]) + random.normal(0, 0.1, (2, 15))
    data = trajectory.grid.timing(steps, trajectory.grid.places[None, steps], np.ones(2))[0].T.copy()
    weights, found = (random.normal(size=(2, 12)), np.zeros((2, 12))), []
    for backend in "generated", "recursive":
        robot = symgen.load(hop()["robot"], backend=backend)
        J, H = robot.backend.function_kernels([(rate, "jacobian"), (rate, "hessian")])
        found.append(
            (
                J.dense(J.call(z, data, np.empty(0)), (12, 15)),
                H.dense(H.call(z, data, np.empty(0), *weights), (15, 15)),
            )
        )
    for ours, theirs in zip(*found):
        np.testing.assert_allclose(ours, theirs, atol=1e-7 * abs(theirs).max())


def test_saved_whole(hopped, tmp_path):
    result, times = hopped.result, np.linspace(0, 1.05, 30)
    result.save(tmp_path / "hop.npz")
    loaded = symgen.load_result(tmp_path / "hop.npz", "generated")
    np.testing.assert_array_equal(loaded.sample(times).a, result.sample(times).a)
    np.testing.assert_array_equal(loaded.contact_forces(times)["foot"], result.contact_forces(times)["foot"])
    np.testing.assert_array_equal(loaded.impacts[0].impulses["foot"], result.impacts[0].impulses["foot"])
    result.save(tmp_path / "hop.csv")
    table = np.genfromtxt(tmp_path / "hop.csv", delimiter=",", names=True, deletechars="")
    np.testing.assert_allclose(table["force_foot.z"], result.contact_forces(table["t"])["foot"][:, 5])


def test_the_report_shows_the_ground_and_the_forces(hopped):
    from symgen.views.report.page import page_data

    data = page_data(hopped.result, None, [])
    scene, chart = data["scene"], data["charts"][-1]
    centres = [pad["vertices"].mean(axis=0) for pad in scene["groups"]["footholds"]]
    np.testing.assert_allclose(centres, [[0, 0, 0], [0.2, 0, 0]], atol=0.01)
    assert len(scene["groups"]["obstacles"]) == 1 and chart["curves"][5]["name"] == "force.foot.z"
    feet, tips = scene["forces"][:, 0].transpose(1, 0, 2)
    assert np.isnan(feet[120]).all() and abs(feet[:90, 0]).max() < 0.0801 and (tips[:90, 2] > 0).all()


def test_what_cannot_take_contacts_says_so(hopped):
    with pytest.raises(symgen.InputError, match="spline methods cannot take rigid contacts"):
        symgen.solve(hop(), "newton")
    with pytest.raises(symgen.InputError, match="simulator has no rigid contacts"):
        symgen.simulate(hopped.result)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": crouch(lift=0.02)}, r"start has 'foot' 0.0200 m above its ground; lower"),
        ({"goal": crouch(0.2, -0.01)}, r"goal has 'foot' 0.0100 m below"),
        ({"goal": crouch(0.2, slope=0.2)}, r"sole 'foot' tilted 11.5 deg"),
        ({"sequence": None, "duration": 1, "stance": ["foot"]}, r"200 mm from where the start has it"),
        ({"landing": ["feet"]}, r"contact 'feet'"),
        ({"landing": "foot"}, r"a list of contacts"),
        ({"sequence": [{"duration": 1}]}, r"each phase needs a `stance`"),
        ({"stance": []}, r"each phase of a sequence has its own stance"),
        ({"sequence": [{"duration": 1, "stance": {"foot": {"height": 0}}}] * 2}, r"holds already"),
        ({"contacts": None}, r"a stance needs `contacts`"),
        ({"contacts": {}}, r"a map of 1 to 16 contacts"),
        ({"contacts": {"foot": {"frame": "world"}}}, r"fixed to the world"),
        ({"contacts": {"foot": {"frame": "sole", "sole": [0.1, 0]}}}, r"from 0.0001"),
        ({"contacts": {"foot": {"frame": "sole", "grip": True, "friction": 1}}}, r"a grip has no ground"),
        ({"landing": {"foot": {"normal": "x", "height": 1}}}, r"a wall has no height"),
        ({"gait": {"type": "jump"}}, r"a `gait` gives the phases"),
        ({"sequence": None, "gait": {"type": "trot"}}, r"do not pair up for a trot"),
        ({"sequence": None, "gait": {"type": "jump", "length": [0, 1]}}, r"cannot move that way"),
        ({"sequence": None, "gait": {"type": "walk", "order": [["foot"], ["foot"]]}}, r"each contact once"),
        ({"periodic": {"advance": {"base.x": "free"}}}, r"list a free one under `except`"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(symgen.InputError, match=message):
        symgen.load_task(hop(**changes))
