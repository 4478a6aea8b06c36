# Task: a delta robot carries 1 kg across its workspace in half a second, rising 0.1 m on the way
# The figures are ours.
format: 1
robot: delta_robot.yaml
start: {frame: platform, position: [-0.25, -0.1, -0.8]}
sequence:
  - {duration: 0.25, goal: {frame: platform, position: {z: -0.7}}}
  - {duration: 0.25, goal: {frame: platform, position: [0.25, 0.1, -0.8]}}
minimize:
  - effort: 1
solver: {control_points: 12}
