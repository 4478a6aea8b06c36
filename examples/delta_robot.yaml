# Robot: a delta robot, whose three motors move a platform in space without turning it
#
# The figures are ours. Each parallelogram is one rod with the mass of two, and the passive joints x, y and z keep
# the platform level as the parallelograms would. A rod hangs from a universal joint, written as two revolutes:
# on a ball joint it could spin idly. At 0 an arm points outwards, and positive angles lower it.
format: 1
name: delta_robot
parameters: {payload: 1}  # kg
links:
  - name: along
    joint: {name: x, type: prismatic, axis: [1, 0, 0], actuated: false}
  - name: across
    joint: {name: y, type: prismatic, axis: [0, 1, 0], actuated: false}
  - name: platform
    joint: {name: z, type: prismatic, axis: [0, 0, 1], actuated: false, home: -0.65}
    mass: 0.5 + payload
  - name: arm1
    parent: world
    joint:
      name: motor1
      type: revolute
      axis: [0, 1, 0]
      xyz: [0.2, 0, 0]
      rpy: [0, 0, 0]
      armature: 0.02
      limits: {position: [-40 deg, 90 deg], velocity: 8, effort: 20}
    mass: 0.6
    com: [0.15, 0, 0]
    inertia: [0.0001, 0.0045, 0.0045]
  - name: cross1
    joint: {name: swing1, type: revolute, axis: [0, 1, 0], xyz: [0.3, 0, 0], actuated: false, home: 35 deg}
  - name: rod1
    joint: {name: sway1, type: revolute, axis: [1, 0, 0], actuated: false, limits: {position: [-40 deg, 40 deg]}}
    mass: 0.3
    com: [0, 0, -0.4]
    inertia: [0.016, 0.016, 0.0001]
  - name: arm2
    parent: world
    joint:
      name: motor2
      type: revolute
      axis: [0, 1, 0]
      xyz: [-0.1, 0.1 * sqrt(3), 0]
      rpy: [0, 0, 120 deg]
      armature: 0.02
      limits: {position: [-40 deg, 90 deg], velocity: 8, effort: 20}
    mass: 0.6
    com: [0.15, 0, 0]
    inertia: [0.0001, 0.0045, 0.0045]
  - name: cross2
    joint: {name: swing2, type: revolute, axis: [0, 1, 0], xyz: [0.3, 0, 0], actuated: false, home: 35 deg}
  - name: rod2
    joint: {name: sway2, type: revolute, axis: [1, 0, 0], actuated: false, limits: {position: [-40 deg, 40 deg]}}
    mass: 0.3
    com: [0, 0, -0.4]
    inertia: [0.016, 0.016, 0.0001]
  - name: arm3
    parent: world
    joint:
      name: motor3
      type: revolute
      axis: [0, 1, 0]
      xyz: [-0.1, -0.1 * sqrt(3), 0]
      rpy: [0, 0, 240 deg]
      armature: 0.02
      limits: {position: [-40 deg, 90 deg], velocity: 8, effort: 20}
    mass: 0.6
    com: [0.15, 0, 0]
    inertia: [0.0001, 0.0045, 0.0045]
  - name: cross3
    joint: {name: swing3, type: revolute, axis: [0, 1, 0], xyz: [0.3, 0, 0], actuated: false, home: 35 deg}
  - name: rod3
    joint: {name: sway3, type: revolute, axis: [1, 0, 0], actuated: false, limits: {position: [-40 deg, 40 deg]}}
    mass: 0.3
    com: [0, 0, -0.4]
    inertia: [0.016, 0.016, 0.0001]
frames:
  end1: {link: rod1, xyz: [0, 0, -0.8]}
  end2: {link: rod2, xyz: [0, 0, -0.8]}
  end3: {link: rod3, xyz: [0, 0, -0.8]}
  socket1: {link: platform, xyz: [0.05, 0, 0]}
  socket2: {link: platform, xyz: [-0.025, 0.025 * sqrt(3), 0]}
  socket3: {link: platform, xyz: [-0.025, -0.025 * sqrt(3), 0]}
loops:
  - {frames: [end1, socket1], type: point}
  - {frames: [end2, socket2], type: point}
  - {frames: [end3, socket3], type: point}
