# Task: lift a barbell overhead from a given crouch with the least effort; the bar may pass through the body
# After Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001, section 3.1. The figures are ours.
format: 1
robot: lifter.yaml
duration: 2
start: {q: {ankle: 25 deg, knee: 95 deg, hip: 133 deg, shoulder: 53 deg, elbow: 0}}
goal: {q: {ankle: 0, knee: 0, hip: 0, shoulder: 180 deg, elbow: 0}, a: 0}
minimize:
  - effort: 1
limits:
  effort: {ankle: [-210, 65]}  # balance: the weight of lifter and bar, 0.19 m ahead of the ankle or 0.06 m behind
constraints:
  - position: {frame: bar, min: {z: 0.22}}  # the plates stay above the floor
  - position: {frame: trunk, min: {z: 0.25}}  # and so do the hips
