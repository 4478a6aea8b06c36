# Sweep: the two-link lift for 20 random goals and payloads at each of three durations
format: 1
task: two_link_lift.yaml
grid:
  duration: [1.4, 1.5, 1.6]
sample:
  count: 20
  seed: 0
  values:
    goal.q.elbow: {min: -30 deg, max: 30 deg}
    parameters.payload: {min: 0.2, max: 1}  # kg
