# Task: a forward one-and-a-half somersault from a 3 m springboard, by splines on a planar base
# The cost is equation 9 of Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001. The weights,
# the take-off and the duration are ours. Held straight, the diver would turn less than once.
format: 1
robot: diver_body.yaml
duration: 1.45
start:
  q: {base.x: 0, base.z: 4.1, base.angle: 0, hip: 0, knee: 0, shoulder: 180 deg}
  v: {base.x: 0.8, base.z: 5.2, base.angle: 3.5}
goal:
  q: {hip: 0, knee: 0, shoulder: 180 deg}
  v: {base: free}
minimize:
  - final: 1e5 * (q.base.angle - 3 * pi)**2
  - effort: 1
solver: {method: newton, control_points: 14}
