# Task: walk a paralysed leg on a treadmill by moving only the pelvis; the solver finds stance and swing
# The open problem of Bobrow, Park and Sideris, "Recent Advances on the Algorithmic Optimization of Robot
# Motion", section 2.3. All figures are ours. The target gait is synthetic, from the formula in gait.yaml.
format: 1
robot: gait_leg_planar.yaml
duration: 1.2
periodic: true
ground:  # a soft sole on a belt
  contacts: {heel: {frame: heel}, toe: {frame: toe}}
  velocity: [-0.8, 0]
  stiffness: 1e4
  smoothing: 0.002
  slip: 0.2
  continuation: 2
minimize:
  - track: {motion: gait_target.csv, q: 1000, ignore: [abduction (deg)]}
  - running: >-  # scuffing: speed over the belt, counted only near it
      4 * (velocity.toe.x + 0.8)**2 / (1 + exp(position.toe.z / 0.005))
      + 4 * (velocity.heel.x + 0.8)**2 / (1 + exp(position.heel.z / 0.005))
  - running: 50 * q.forward**2  # stay near the middle of the belt
  - acceleration: {forward: 0.1, lift: 0.5, hip: 0, knee: 0, ankle: 0}
solver: {method: newton, control_points: 12, tolerance: 1e-8}
