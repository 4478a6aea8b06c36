# Task: swing an arm with a parallelogram between two mirrored poses in 1 s, with the least effort
# After Lee et al., "Newton-Type Algorithms for Dynamics-Based Robot Movement Optimization", 2005, section VI-B.
# The poses are ours. `symgen compare` on this file gives the paper's comparison of methods.
format: 1
robot: parallelogram_arm.yaml
duration: 1
start: {q: {waist: -60 deg, shoulder: 30 deg, crank: 0}}
goal: {q: {waist: 60 deg, shoulder: 30 deg, crank: 0}}
minimize:
  - effort: 1
