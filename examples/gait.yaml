# Task: swing a paralysed leg through a step by moving only the pelvis, close to a synthetic gait
# After Bobrow, Park and Sideris, "Recent Advances on the Algorithmic Optimization of Robot Motion",
# section 2.3. All figures are ours. The target is no recording: with u = t / 1.2 s from toe-off, in degrees,
#   abduction = 0
#   hip = 10 + 20 cos(2 pi (u - 0.36)) + 5 cos(4 pi (u - 0.14))
#   knee = 5 + 55 bump(0.1, 3)
#   ankle = 10 bump(0.85, 4) - 15 bump(0, 10),  where bump(c, k) = exp(k cos(2 pi (u - c)) - k)
format: 1
robot: gait_leg.yaml
duration: 0.48
start:  # toe-off, with the target's angles and rates
  q: {forward: free, sideways: 0, lift: free, twist: 0, abduction: 0, hip: -3.7 deg, knee: 36 deg, ankle: -13.1 deg}
  v: {forward: free, lift: free, hip: 132 deg, knee: 287 deg, ankle: -33 deg}
  frame: toe
  position: {z: 0}
goal: {frame: heel, position: {z: 0}, v: free}  # heel strike
minimize:
  - track: {motion: gait_target.csv, q: 1000}
  - acceleration: {forward: 0.2, sideways: 1, lift: 0.2, twist: 0.02, abduction: 0, hip: 0, knee: 0, ankle: 0}
constraints:  # above the floor, and 1 cm clear of it in mid-swing
  - position: {frame: toe, min: {z: 0}}
  - position: {frame: heel, min: {z: 0}}
  - position: {frame: toe, min: {z: 0.01}, during: [0.15, 0.85]}
  - position: {frame: heel, min: {z: 0.01}, during: [0.15, 0.85]}
limits: {velocity: {forward: 1, sideways: 1, lift: 1, twist: 4}}
shapes:
  calf: {frame: shank, capsule: 0.055, to: [0, 0, -0.4403]}
  shoe: {frame: heel, capsule: 0.045, to: [0.2581, 0, 0]}
obstacles:  # the left shank, standing still
  other_leg: {capsule: 0.055, from: [0, 0.07, 0], to: [0, 0.07, 0.52]}
collisions: {margin: 0.02}
solver: {method: newton, control_points: 10}
