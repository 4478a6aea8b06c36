# Task: raise the MyBot arm's hand with little change in torque, by DDP from a minimum-jerk motion
# The cost, steps, poses and weights are Park, Hong, Lee and Kim's (equations 7 and 17, and table II).
format: 1
robot: mybot_arm.yaml
duration: 2
start: {q: 0}
minimize:
  - torque_change: 0.001  # puts the torques in the state, and makes their rates the controls
  - track: &reference
      motion: minimum_jerk
      frame: hand
      to: {position: [0.3, 0.1, 0], rpy: [0, 0, 0]}
      position: 10
      orientation: 0.1
      linear: 1
      angular: 0.1
  # Their final weights are the running ones times the step, 0.01 s.
  - track: {<<: *reference, at: end, position: 0.1, orientation: 0.001, linear: 0.01, angular: 0.001}
guess: minimum_jerk
solver: {method: ddp, steps: 200, integrator: rk4}
