# Task: lift a barbell overhead from the best starting posture, with a bar that misses the knees and the body
# After Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001, section 3.1. The figures are ours.
format: 1
robot: lifter.yaml
duration: 2
start:
  frame: bar  # the hands are on the bar, and the joints are free
  position: {x: 0.16, z: 0.225}
  near: {ankle: 25 deg, knee: 120 deg, hip: 140 deg, shoulder: 35 deg, elbow: 5 deg}  # a squat
goal: {q: {ankle: 0, knee: 0, hip: 0, shoulder: 180 deg, elbow: 0}, a: 0}
minimize:
  - effort: 1
limits:
  effort: {ankle: [-210, 65]}  # balance: the weight of lifter and bar, 0.19 m ahead of the ankle or 0.06 m behind
constraints:
  - position: {frame: bar, min: {z: 0.22}}  # the plates stay above the floor
  - position: {frame: trunk, min: {z: 0.25}}  # and so do the hips
collisions:
  pairs: [[grip, shins], [grip, thighs], [grip, chest], [grip, skull]]
  margin: 0.01
solver: {iterations: 2000}
