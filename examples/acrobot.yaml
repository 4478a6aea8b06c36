# Task: swing the acrobot up from hanging, by DDP; --restarts 16 looks for other swings
format: 1
robot: acrobot_arm.yaml
duration: 3
start: {q: {pivot: -90 deg, elbow: 0}}
goal: {q: {pivot: 90 deg, elbow: 0}}
minimize:
  - effort: 1
guess: zero
solver: {method: ddp, steps: 120, integrator: rk4}
