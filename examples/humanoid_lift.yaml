# Task: a humanoid of 18 joints raises a 5 kg dumbbell overhead in its right hand, with little effort
# After Bobrow et al., "Optimal Robot Motions for Physical Criteria", 2001, section 3.3. The other figures are ours.
format: 1
robot: humanoid.yaml
duration: 1.5
start: {q: 0, a: 0}
goal:
  q: [0, 0, 0, 0,  # waist and neck
      170 deg, 0, 0, 10 deg, 0, 0, 0,  # right arm
      0, 0, 0, 0, 0, 0, 0]  # left arm
  a: 0
minimize:
  - effort: 1
  - acceleration: 0.05  # torque alone would flail the light joints
collisions:
  pairs: [[dumbbell, chest], [dumbbell, skull]]
  margin: 0.02
solver: {control_points: 14}
