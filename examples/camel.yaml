# Task: two arms lift 55 kg with the least effort, one end first, as a camel gets up
# After Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001, section 3.2. The poses and the time are ours.
format: 1
robot: camel_arms.yaml
duration: 2
start: {q: {x: 0.1, z: 0.4, pitch: 0}}
goal: {q: {x: 0, z: 0.95, pitch: 0}}
minimize:
  - effort: 1
