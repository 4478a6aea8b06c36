# Task: the UR5 carries a part over a wall in the least time, through a via point, tool down at both ends
format: 1
robot: ur5.yaml
parameters: {payload: 2}
start:
  frame: tool
  position: [-0.5, 0.35, 0.1]
  axis: z
  direction: -z
  q: ik  # the posture that reaches this pose, searched from `near`
  near: [-45 deg, -60 deg, 100 deg, -130 deg, -90 deg, 0]
sequence:
  - duration: free
    goal: {frame: tool, position: [-0.5, 0.3, 0.25]}  # the via point, passed without stopping
  - duration: free
    goal: {frame: tool, position: [-0.5, -0.35, 0.1], axis: z, direction: -z}
minimize:
  - time: 1
  - acceleration: 1e-5  # settles the joints that have time to spare
limits: {acceleration: 15}
shapes:
  part: {frame: tool, sphere: 0.06}
  wrist: {frame: wrist_1, capsule: 0.06, to: [0, 0, 0.095]}
  forearm: {frame: forearm, capsule: 0.06, to: [0.392, 0, 0]}
obstacles:
  wall: {box: [0.4, 0.06, 0.3], xyz: [-0.55, 0, 0.15]}
  table: {half_space: z}
collisions: {margin: 0.02}
solver: {control_points: 12}
