# Robot: two links with a motor at the elbow only
# The figures are from M. Spong, "The swing up control problem for the Acrobot", 1995.
format: 1
name: acrobot
links:
  - name: upper_arm
    joint: {name: pivot, type: revolute, axis: [0, -1, 0], actuated: false}  # at 0 it points along x
    mass: 1
    com: [0.5, 0, 0]
    inertia: [0.001, 0.083, 0.083]
  - name: forearm
    joint: {name: elbow, type: revolute, axis: [0, -1, 0], xyz: [1, 0, 0]}
    mass: 1
    com: [1, 0, 0]
    inertia: [0.001, 0.33, 0.33]
