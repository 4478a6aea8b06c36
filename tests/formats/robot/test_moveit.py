import json
import math
from importlib.metadata import distribution

import numpy as np
import pytest

import symgen
from symgen.formats.results import robots
from symgen.formats.robot.reader import read_robot
from symgen.formats.text.document import from_python
from symgen_runtime.errors import InputError, SymgenWarning

pytestmark = pytest.mark.filterwarnings("error::symgen_runtime.errors.SymgenWarning")

BODY = '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1"/></inertial>'
URDF = '<robot name="arm"><link name="l0"/>{}</robot>'.format(
    "".join(
        f'<link name="l{k + 1}">{BODY}</link><joint name="{name}" type="revolute"><origin xyz="0 0.3 0"/>'
        f'<parent link="l{k}"/><child link="l{k + 1}"/>'
        '<limit lower="-2" upper="2" velocity="3" effort="40"/></joint>'
        for k, name in enumerate(("a", "b", "finger"))
    )
)


def state(name, group="arm", **joints):
    values = "".join(f'<joint name="{joint}" value="{x}"/>' for joint, x in joints.items())
    return f'<group_state name="{name}" group="{group}">{values}</group_state>'


@pytest.fixture
def write(tmp_path):
    def write(srdf=None, limits=None, more=""):
        (tmp_path / "arm.urdf").write_text(URDF)
        for key, file, text in ("srdf", "arm.srdf", srdf), ("joint_limits", "limits.yaml", limits):
            if text is not None:
                (tmp_path / file).write_text(f"<robot>{text}</robot>" if key == "srdf" else text)
                more += f"\n{key}: {file}" * (key not in more)
        (tmp_path / "arm.yaml").write_text(f"urdf: arm.urdf\n{more}")
        return tmp_path / "arm.yaml"

    return write


def task(robot, **keys):
    timing = {} if "sequence" in keys else {"duration": 1}
    return symgen.load_task({"robot": robot, "minimize": {"effort": 1}, **timing, **keys}, "recursive")


def test_named_postures_go_wherever_a_q_goes(write):
    robot = write(state("ready", a=0.1, b=0.2) + state("up", a=1, b=-1) + state("open", "hand", finger=0.5))
    goals = [{"duration": 1, "goal": {"q": name}} for name in ("open", "up")]
    final = {"final_state": {"q": "up"}}
    via = {"joints": {"q": ["ready", "open"], "at": 0.25}}
    loaded = task(robot, start={"q": "ready"}, sequence=goals, minimize=final, constraints=via)
    ends = [loaded.start.q, *(phase.goal.q for phase in loaded.phases)]
    np.testing.assert_array_equal(ends, [[0.1, 0.2, 0], [0.1, 0.2, 0.5], [1, -1, 0.5]])
    assert loaded.costs[0].quantity.constants.tolist() == [1, -1]
    assert loaded.constraints[-1].quantity.constants.tolist() == [0.1, 0.2, 0.5]
    arm = symgen.load(robot, "recursive")
    there = arm.frame_pose([1, -1, 0], "l3")[:3, 3]
    assert symgen.inverse_kinematics(arm, "l3", position=there, guess="up").q == pytest.approx([1, -1, 0])
    result = symgen.solve(task(arm, duration=0.002, start={"q": 0}, minimize={"acceleration": 1}))
    assert symgen.simulate(result, start={"q": "up"}, times=[0]).q[0, :2] == pytest.approx([1, -1])
    with pytest.raises(InputError, match=r"unknown posture 'redy'\. Did you mean 'ready'"):
        task(robot, start={"q": "redy"})


def test_a_misspelt_home_is_named_where_there_is_no_srdf(write):
    task = {"robot": str(write()), "duration": 1, "minimize": "effort"}
    with pytest.raises(InputError, match=r"unknown posture 'HOME'\. Did you mean 'home'"):
        symgen.load_task(task | {"start": {"q": "HOME"}})
    with pytest.raises(InputError, match="must be a number, but is 'x'"):
        symgen.load_task(task | {"start": {"q": [0, "x", 0]}})


def test_states_of_one_name_join_unless_they_disagree(write):
    both = state("rest", a=1) + state("rest", "hand", finger=2) + state("x", a=1) + state("x", "all", a=2)
    postures = {p.name: dict(p.positions) for p in read_robot(write(both)).postures}
    assert postures["rest"] == {"a": 1, "finger": 2}
    assert (postures["arm/x"], postures["all/x"], "x" in postures) == ({"a": 1}, {"a": 2}, False)


def test_the_state_called_home_is_the_home(write):
    robot = write(state("home", a=0.4, b=0.6, finger=1), more="joints: {b: {home: -1}}\nlock: {finger: 0}")
    assert symgen.load(robot, "recursive").home.tolist() == [0.4, -1]
    assert task(robot, start={"q": "home"}).start.q.tolist() == [0.4, -1]


def test_disabled_pairs_follow_moveits_order_and_compile_nothing(write):
    plain = read_robot(write())
    srdf = """<disable_default_collisions link="l3"/><enable_collisions link1="l3" link2="l0"/>
    <disable_collisions link1="l1" link2="l0" reason="Adjacent"/>
    <disable_collisions link1="l1" link2="tool"/>"""
    with pytest.warns(SymgenWarning, match="no such links or joints.*: tool, wrist"):
        model = read_robot(write(srdf + state("ready", a=1, wrist=2)))
    assert model.disabled_pairs == (("l0", "l1"), ("l1", "l3"), ("l2", "l3"))
    assert (plain.disabled_pairs, read_robot(write("")).disabled_pairs, repr(model)) == (
        None,
        (),
        repr(plain),
    )
    stored = json.loads(json.dumps(robots.store_robot(model)))
    assert robots.read_robot(from_python(stored, "robot")) == model


def test_a_xacro_srdf_shares_the_arguments(write):
    robot = write(
        '<xacro:arg name="lift" default="0"/>' + state("up", a="$(arg lift)"), more="arguments: {lift: 0.7}"
    )
    assert read_robot(robot).postures[0].positions == (("a", 0.7),)


@pytest.mark.parametrize(
    ("folder", "urdf", "srdf", "name", "base"),
    [
        ("panda_description", "urdf/panda.urdf", "srdf/panda.srdf", "default", "fixed"),
        ("solo_description", "robots/solo12.urdf", "srdf/solo.srdf", "standing", "floating"),
    ],
)
def test_real_postures_are_pinocchios(folder, urdf, srdf, name, base):
    pin = pytest.importorskip("pinocchio")
    root = distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots")
    urdf, srdf = (str(root / folder / file) for file in (urdf, srdf))
    peer = pin.buildModelFromUrdf(urdf, *[pin.JointModelFreeFlyer()] * (base == "floating"))
    pin.loadReferenceConfigurations(peer, srdf)
    robot = symgen.load({"urdf": urdf, "srdf": srdf, "base": base}, "recursive")
    q = task(robot, start={"q": name}).start.q
    np.testing.assert_allclose(q, peer.referenceConfigurations[name][: len(q)])


LIMITS = """joint_limits:
  a: {has_velocity_limits: true, max_velocity: !degrees 90, has_acceleration_limits: true,
      max_acceleration: 5, has_deceleration_limits: true, max_deceleration: -4,
      has_jerk_limits: true, max_jerk: 100}
  b: {has_velocity_limits: false, max_velocity: 0, has_acceleration_limits: false, max_acceleration: 9,
      has_effort_limits: false, min_position: -1}
  finger: {has_position_limits: false, min_position: 0, max_position: 0, max_effort: 7}
"""


def limits_of(path):
    kinds = ("lower", "upper", "velocity", "acceleration", "jerk", "effort")
    return [tuple(getattr(joint.limits, kind) for kind in kinds) for joint in read_robot(path).joints]


def test_joint_limits_change_the_urdfs_and_yield_to_the_robot_files(write):
    inf = math.inf
    wanted = [(-2, 2, math.pi / 2, 4, 100, 40), (-1, 2, inf, inf, inf, 40), (-2, 2, 3, inf, inf, 7)]
    assert limits_of(write(limits=LIMITS)) == wanted
    nested = "/**:\n ros__parameters:\n  robot_description_planning:\n   " + LIMITS.replace("\n", "\n   ")
    assert limits_of(write(limits=nested)) == wanted
    assert limits_of(write(limits=LIMITS, more="joints: {a: {limits: {jerk: 8}}}"))[0][3:5] == (4, 8)


def test_scaling_factors_are_never_dropped_in_silence(write):
    text = "default_velocity_scaling_factor: 0.1\ndefault_acceleration_scaling_factor: 0.5\n" + LIMITS
    with pytest.warns(SymgenWarning, match="scaled: true.*velocity 0.1, acceleration 0.5"):
        full = limits_of(write(limits=text))
    assert limits_of(write(limits=text, more="joint_limits: {file: limits.yaml, scaled: false}")) == full
    scaled = limits_of(write(limits=text, more="joint_limits: {file: limits.yaml, scaled: true}"))
    assert [*scaled[0][2:4], scaled[2][2]] == pytest.approx([math.pi / 20, 2, 0.3])


@pytest.mark.parametrize(
    ("srdf", "limits", "message"),
    [
        (state("up", a="1,5"), None, r"arm.srdf:1: .*write decimals with a point"),
        ('<joint name="j"><parent link="l0"/></joint>', None, "this is a URDF"),
        (None, "a: {limit: {velocity: 1}}", "limits.yaml:1: this file has no `joint_limits`"),
        (None, "joint_limits:\n  left_a: {max_velocity: 1}", "none of these joints.*prefix"),
        (None, "joint_limits:\n  a: {min_position: 3}", "limits.yaml:2: the lower limit must be below"),
        (None, "joint_limits:\n  a: {max_velocity: -1}", "limits.yaml:2: 'max_velocity' must be above 0"),
    ],
)
def test_mistakes_are_named(write, srdf, limits, message):
    with pytest.raises(InputError, match=message):
        read_robot(write(srdf, limits))


def test_a_misspelt_limit_is_reported(write):
    with pytest.warns(SymgenWarning, match="ignored: max_velocty on line 2"):
        read_robot(write(limits="joint_limits:\n  a: {max_velocty: 1}"))
