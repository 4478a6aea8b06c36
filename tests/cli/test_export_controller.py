"""An exported controller, compiled on its own and compared with the one in Python."""

import json
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import symgen
from support.controllers import reach
from support.legs import hop

ARM = str(Path(__file__).parents[2] / "examples" / "two_link.yaml")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
ODD = {
    "name": "3 */ carts??/",
    "states": ["y", "v"],
    "controls": ["u"],
    "dynamics": ["v", "u - 9 * sin(y)"],
}

# A new target, limit and payload, a push past a limit, bad ticks and a reset.
DRIVER = """
#include <math.h>
#include <stdio.h>
#include "arm.h"

int main(void) {
    const double target[] = {0.2, 0.4}, lower[] = {-30, -20}, crossed[] = {1, NAN};
    double x[ARM_NX], u[ARM_NU], time;
    double states[ARM_STEPS + 1][ARM_PLAN_NX], gains[ARM_STEPS][ARM_NU][ARM_PLAN_NX];
    for (int k = 0; scanf("%lf %lf %lf %lf %lf", &time, x, x + 1, x + 2, x + 3) == 5; ++k) {
        if (k == 10 && (arm_set_target_joints_q(target) || arm_set_limit_effort(lower, 0))) return 1;
        if (k == 10 && !(arm_set_target_joints_q(crossed) && arm_set_limit_effort(crossed, 0))) return 2;
        if (k == 10 && !arm_set_weight_effort(lower)) return 3;
        if (k == 20) arm_set_parameter_payload(1e300);
        if (k == 23) arm_set_parameter_payload(1), arm_set_iterations(2, 0, 0);
        if (k == 50) arm_reset(x);
        const int status = time < 0 ? arm_step(x, u) : arm_step_at(time, x, u);
        arm_plan(0, states[0], 0, gains[0][0]);
        printf("%d %d %.17g %.17g %.17g %.17g\\n", status,
               arm_last_tick().bad_ticks, u[0], u[1], states[ARM_STEPS][1], gains[9][1][0]);
    }
    return 0;
}
"""


def run(*command, given=None):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(list(map(str, command)), input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def export(cli, task, out, *options):
    if isinstance(task, dict):
        Path("task.yaml").write_text(json.dumps(task))
    return cli("export", "task.yaml" if isinstance(task, dict) else task, "--out", out, "--json", *options)


def sources(folder):
    return [path for path in Path(folder).glob("*.c") if not path.name.endswith("_example.c")]


def test_it_gives_pythons_controls_under_the_sanitizers(cli):
    assert export(cli, reach(ARM), "arm", "--prefix", "arm", "--period", 0.008).code == 0
    controller, x, lines, expected = symgen.controller(reach(ARM), period=0.008), np.zeros(4), [], []
    robot = controller.task.plant
    for k in range(60):
        if k == 10:
            controller.set_target("joints", [0.2, 0.4])
            controller.set_limit("effort", [-30, -20])
        if k in (20, 23):
            controller.set_parameters(payload=1e300 if k == 20 else 1)
        if k == 23:
            controller.horizon.state.iterations, controller.horizon.state.is_thrifty = 2, False
        if k == 50:
            controller.reset(x)
        x[3] += 6 * (k == 30)
        measured, time = x * (np.nan if k in (5, 6) else 1), 0.45 + k / 1000 if 40 <= k < 45 else None
        u, plan = controller.step(measured, time), controller.plan
        lines.append(" ".join(map(str, [-1 if time is None else time, *measured.tolist()])))
        status = ("ok", "relaxed", "bad_measurement", "failed").index(controller.status)
        expected.append([status, controller.tick.bad_ticks, *u, plan.x[-1, 1], plan.gains[9, 1, 0]])
        x = x + 0.008 * np.append(x[2:], robot.forward_dynamics(x[:2], x[2:], u))
    assert {row[0] for row in expected} == {0, 1, 2, 3}

    Path("driver.c").write_text(DRIVER)
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    run("gcc", *STRICT, *checks, "-Iarm", *sources("arm"), "driver.c", "-lm", "-o", "driver")
    found = np.loadtxt(run("./driver", given="\n".join(lines)).splitlines())
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


HOPPER = """
#include <stdio.h>
#include "leg.h"

int main(void) {
    double x[LEG_NX], u[LEG_NU];
    for (;;) {
        for (int i = 0; i < LEG_NX; ++i)
            if (scanf("%lf", x + i) != 1) return 0;
        if (leg_step(x, u) >= LEG_BAD_MEASUREMENT) return 1;
        printf("%.17g %.17g %.17g\\n", u[0], u[1], u[2]);
    }
}
"""


def test_the_schedule_of_contacts_moves_through_an_exported_horizon(cli):
    result = symgen.solve(hop())
    result.save("hop.npz")
    assert export(cli, "hop.npz", "leg", "--prefix", "leg", "--steps", 10, "--period", 0.02).code == 0
    controller, motion = symgen.controller(result, steps=10, period=0.02), result.sample(np.arange(50) * 0.02)
    states = np.hstack([motion.q, motion.v]) + 1e-3
    Path("driver.c").write_text(HOPPER)
    run("gcc", *STRICT, "-Ileg", *sources("leg"), "driver.c", "-lm", "-o", "driver")
    found = np.loadtxt(run("./driver", given=" ".join(map(str, states.ravel().tolist()))).splitlines())
    np.testing.assert_allclose(found, [controller.step(x).copy() for x in states], atol=1e-4)


def test_a_results_tracker_builds_with_cmake_and_links_beside_another(cli):
    task = {"system": ODD, "duration": 2, "start": [0, 0], "goal": [np.pi, 0], "minimize": {"effort": 1}}
    symgen.solve(task).save("up.npz")
    done = export(cli, "up.npz", "up", "--steps", 10)
    prefix = done.facts["prefix"]
    assert f"{prefix}_set_reference_track_q" in done.facts["setters"]
    run("cmake", "-S", "up", "-B", "build", "-DCMAKE_BUILD_TYPE=Debug")
    run("cmake", "--build", "build")
    assert run(f"build/{prefix}_example").startswith("ok")
    symbols = run("nm", "-u", f"build/lib{prefix}.a").split()
    needed = {name for kind, name in pairwise(symbols) if kind == "U" and prefix not in name}
    assert needed and not {name for name in needed if "alloc" in name or "print" in name or "clock" in name}

    assert export(cli, task | {"solver": {"steps": 10}}, "other", "--prefix", "other").code == 0
    shutil.copy("other/other_example.c", "both.cpp")
    run("clang", *STRICT, "-c", *sources("other"))
    whole = ["-Wl,--whole-archive", f"build/lib{prefix}.a", "-Wl,--no-whole-archive"]
    run("g++", "-Iother", "both.cpp", *Path().glob("*.o"), *whole, "-o", "both")
    assert run("./both").startswith("ok")


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (
            reach(ARM, shapes={"hand": {"sphere": 0.1, "frame": "tip"}}, obstacles={"ball": {"sphere": 0.1}}),
            [],
            "a clearance cannot be exported",
        ),
        (reach(ARM, duration="free"), [], "fixed length"),
        (reach(ARM), ["--float"], "--float is for a robot's kernels"),
        (reach(ARM), ["--steps", 0], "steps must be a whole number"),
        (ARM, ["--period", 0.1], "--period is for a task's controller"),
    ],
)
def test_what_cannot_be_exported_is_refused(cli, task, options, message):
    done = export(cli, task, "out", *options)
    assert done.code == 2 and message in done.facts["error"]["message"] and not Path("out").exists()
