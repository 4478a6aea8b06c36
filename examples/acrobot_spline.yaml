# Task: swing the acrobot up with a spline for the elbow, while the passive pivot is integrated
# After Bobrow, Park and Sideris, "Recent Advances on the Algorithmic Optimization of Robot Motion", case 2.
# The start and the guess, a still elbow, are theirs. The duration and the hard goal are ours.
format: 1
robot: acrobot_arm.yaml
duration: 3
start: {q: {pivot: -1, elbow: 0}}
goal: {q: {pivot: 90 deg, elbow: 0}}
minimize:
  - effort: 1
solver: {method: newton}
