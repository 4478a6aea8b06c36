# Task: lift the two-link arm from hanging to upright with the least effort
format: 1
robot: two_link.yaml
duration: 1.5
start: {q: {shoulder: -90 deg, elbow: 0}}
goal: {q: {shoulder: 90 deg, elbow: 0}}
minimize:
  - effort: 1
