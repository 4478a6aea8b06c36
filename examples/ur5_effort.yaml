# Task: swing the UR5 a quarter turn and raise it, with little torque and moderate speed
format: 1
robot: ur5.yaml
duration: 1.5
start: {q: [0, -45 deg, 70 deg, -115 deg, -90 deg, 0]}
goal: {q: [90 deg, -80 deg, 40 deg, -50 deg, -90 deg, 45 deg]}
minimize:
  - effort: 1
  - velocity: 200  # torque alone would whip the light wrist joints past their speed limits
