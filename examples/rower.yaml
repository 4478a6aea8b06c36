# Task: one rowing stroke against 40 N m on the oar, with the least effort
# After Lee et al., "Newton-Type Algorithms for Dynamics-Based Robot Movement Optimization", 2005, section VI-C.
# The load and the ten control points are the paper's. The poses and the time are ours.
format: 1
robot: rowing_machine.yaml
duration: 1
start: {q: {knee: 115 deg, hip: 125 deg, elbow: 10 deg, wrist: 0, oar: 35 deg}}
goal: {q: {knee: 10 deg, hip: 60 deg, elbow: 110 deg, wrist: 0, oar: -35 deg}}
loads:
  - {frame: oar, moment: [0, 40, 0]}
minimize:
  - effort: 1
solver: {control_points: 10}
