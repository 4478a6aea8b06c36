# Task: swing up the heaviest plate that the Puma can, with its fourth joint alone
# After Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001, section 3.3, which used a Puma 762.
# The poses and weights are ours. With `a: 0`, the arm must be able to hold the plate still at both ends.
format: 1
robot: puma560.yaml
duration: {min: 0.5, max: 4, guess: 2}
free: {payload: {min: 0, guess: 5}}
start: {q: [0, 60 deg, -150 deg, 0, -90 deg, 0], a: 0}  # the forearm is level, and the plate hangs
goal: {q: [0, 60 deg, -150 deg, 160 deg, -90 deg, 0], a: 0}
minimize:
  - final: -payload
  - effort: 1e-5  # these two are small: they only choose among motions that lift nearly as much
  - acceleration: 1e-3
solver: {iterations: 2000}
limits:
  position:  # equal bounds lock a joint
    joint1: [0, 0]
    joint2: [60 deg, 60 deg]
    joint3: [-150 deg, -150 deg]
    joint5: [-90 deg, -90 deg]
    joint6: [0, 0]
